package e2e

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// widest returns the most items that one of the shop's stanzas of reads has had.
func (w *world) widest() (items int) {
	for _, x := range w.exchanges(sent, "shop", stanzas.StateData) {
		items = max(items, len(x.Data.Items))
	}
	return items
}

func TestReadsThatShareAStanzaKeepTheirOwnAnswers(t *testing.T) {
	for _, engine := range []string{"sqlite", "mariadb"} {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			var opts testfed.Options
			if engine == "mariadb" {
				opts.DSN = testenv.MariaDB(t)
			}
			w := startWorld(t, opts)
			ines, tomas := w.enrol("student"), w.enrol("other")
			tokens := map[string]rp.Token{"Cartography": w.grant(ines, field), "Glaciology": w.grant(tomas, field)}
			revoked, thrice := w.grant(tomas, field), w.grantOn(walletsim.Approval{Uses: 3}, ines, field)
			check(t, tomas.Revoke(w.ctx, revoked.ID))

			const each = 8
			rounds, counted := 0, make(chan error, 1000*each)
			for ; rounds == 0 || w.widest() < each; rounds++ {
				var reads sync.WaitGroup
				for range each {
					for want, token := range tokens {
						reads.Go(func() {
							if reading, err := w.Shop.Read(w.ctx, token); err != nil || reading.Values[field].Text() != want {
								t.Errorf("got %v, %v; want %s", reading.Values, err, want)
							}
						})
					}
					reads.Go(func() { w.cannotRead("after its revocation", revoked, rp.ErrRevoked) })
					reads.Go(func() { counted <- errOf(w.Shop.Read(w.ctx, thrice)) })
				}
				if reads.Wait(); t.Failed() {
					return
				}
			}
			close(counted)
			used := 0
			for err := range counted {
				if err == nil {
					used++
				} else {
					refused(t, "a fourth use", err, rp.ErrExpired)
				}
			}
			equal(t, "uses", used, 3)
			equal(t, "reads logged", w.disclosures(), rounds*each*len(tokens)+used)
			must(w.University.VerifyAudit(w.ctx))(t)
		})
	}
}

func TestOneNonceTwiceInAStanzaBuysOneRead(t *testing.T) {
	w := newWorld(t)
	g := w.newProbe().newGrant(field)
	check(t, g.submit())
	item := func() stanzas.Item {
		return stanzas.Item{Ref: consent.RelayRef(g.call.Salt), Body: g.seal(g.channel, g.query(field))}
	}
	items := append(slices.Repeat([]stanzas.Item{item()}, 20), item(), item())
	answers := 0
	for _, reply := range must(peer.Many(w.ctx, g.node, w.Address("university"), stanzas.StateData, items...))(t) {
		if result := must(consent.OpenResult(g.channel, reply.Body))(t); result.Answer != "" {
			answers++
		} else {
			refused(t, "a repeat", result.Refusal, stanzas.Invalid, "nonce")
		}
	}
	equal(t, "answers", answers, 3)
	equal(t, "reads logged", w.disclosures(), 3)
}

func TestAHungAuthorityHoldsUpNoReadOfAnother(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Extra: []testfed.Member{{
		Name: "college", Member: trust.Member{Name: "Harrowmere College", Roles: []trust.Role{trust.Authority}},
		Class: &trust.Class{Name: "academy", Vouches: []string{"edu.*"}},
	}}})
	college := w.NewAuthority("college", testfed.Records{"fellow": {field: "Hydrology"}})
	check(t, w.StartAuthority(w.ctx, college))
	quick, slow := w.grant(w.enrol("student"), field), w.grant(must(w.Wallet(w.ctx, "fellow", college))(t), field)

	sentEarly := func() bool {
		return slices.ContainsFunc(w.exchanges(received, "shop", stanzas.StateData), func(x *stanzas.Exchange) bool { return x.Header.Type == stanzas.TypeRequest })
	}
	// Which reads share a stanza is up to the scheduler, so try until both kinds have.
	for !sentEarly() && !t.Failed() {
		hung, release := context.WithCancel(w.ctx)
		college.Data.BeforeRead(func(context.Context) error { <-hung.Done(); return nil })
		var quickReads, slowReads sync.WaitGroup
		reads := func(token rp.Token, want string) func() {
			return func() {
				if reading, err := w.Shop.Read(w.ctx, token); err != nil || reading.Values[field].Text() != want {
					t.Errorf("got %v, %v; want %s", reading.Values, err, want)
				}
			}
		}
		for range 4 {
			slowReads.Go(reads(slow, "Hydrology"))
			quickReads.Go(reads(quick, "Cartography"))
		}
		// Had these waited for the college, its source would have run out of time.
		quickReads.Wait()
		release()
		slowReads.Wait()
	}
}

// An early reply must not say whether another party's handle is the same person's.
func TestEarlyRepliesDoNotDependOnWhoseTheReadsAre(t *testing.T) {
	w := newWorld(t)
	ines, tomas := w.enrol("student"), w.enrol("other")
	queryOf := func(p *testfed.Party, name string, wallet *testfed.Wallet) stanzas.Item {
		must(p.Read(w.ctx, must(wallet.Grant(w.ctx, p, rp.Ask{Attributes: []string{field}}, walletsim.Approval{}))(t)))(t)
		all := w.exchanges(sent, name, stanzas.StateData)
		return all[len(all)-1].Data.Items[0]
	}
	others := []stanzas.Item{queryOf(w.Shop, "shop", ines), queryOf(w.Shop, "shop", tomas)}
	own := queryOf(w.OtherShop, "othershop", ines)
	prober := w.impostor("othershop", nil)
	early := make(chan struct{}, 8)
	prober.Listen(node.Listener{Early: func(string, []stanzas.Item) { early <- struct{}{} }})

	check(t, w.University.Close())
	w.impostor("university", func(n *node.Node) {
		n.Server.HandleItems(stanzas.StateData, func(ctx context.Context, _ string, _ stanzas.Item) (stanzas.Item, error) {
			select {
			case <-early:
			case <-ctx.Done():
			}
			return stanzas.Item{Body: "slow"}, nil
		})
	})
	for i, other := range others {
		replies := must(peer.Many(w.ctx, prober, w.Address("broker"), stanzas.StateData, own, other))(t)
		equal(t, fmt.Sprint("the reply that waited for an early one, with handle ", i), replies[0].Body, "slow")
	}
}

func TestAnUnsendableQueryDoesNotShowWhoSharesItsAuthority(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	queryOf := func(name string) stanzas.Item {
		must(w.OtherShop.Read(w.ctx, w.grantTo(w.OtherShop, wallet, name)))(t)
		all := w.exchanges(sent, "othershop", stanzas.StateData)
		return all[len(all)-1].Data.Items[0]
	}
	target, elsewhere := queryOf(field), queryOf(cardholder)
	prober := w.impostor("othershop", nil)
	for filler, want := range map[string]stanzas.Code{strings.Repeat("a", 100<<10): stanzas.TooLarge, strings.Repeat(">", 1<<10): stanzas.Invalid} {
		for _, guess := range []string{target.Ref, elsewhere.Ref} {
			replies := must(peer.Many(w.ctx, prober, w.Address("broker"), stanzas.StateData, target, stanzas.Item{Ref: guess, Body: filler}))(t)
			equal(t, "the honest query's error", replies[0].Error, "")
			equal(t, "the filler's error", replies[1].Error, want)
		}
	}
}

func TestLongNoticesFailNoStanza(t *testing.T) {
	w := newWorld(t)
	ask := rp.Ask{Terms: stanzas.Terms{Reason: strings.Repeat("é", stanzas.MaxTextLength)}}
	for i := range 12 {
		ask.Attributes = append(ask.Attributes, fmt.Sprint("edu.course_", i))
		w.University.Data.Set("student", ask.Attributes[i], "passed")
	}
	wallet := w.enrol("student")
	backup := w.backUp(wallet)
	token := must(wallet.Grant(w.ctx, w.Shop, ask, walletsim.Approval{}))(t)
	w.restore(wallet, backup) // which ends the grant, and passes no notice on

	var reads sync.WaitGroup
	for range 48 {
		reads.Go(func() {
			refused(t, "an ended grant", errOf(w.Shop.Read(w.ctx, token, ask.Attributes[0])), rp.ErrRevoked)
		})
	}
	reads.Wait()

	// Whether those shared a stanza was up to the scheduler. These do.
	relayed := w.exchanges(sent, "broker", stanzas.StateData)
	query := relayed[slices.IndexFunc(relayed, func(x *stanzas.Exchange) bool { return x.Header.Type == stanzas.TypeRequest })].Data.Items[0]
	replies := must(peer.Many(w.ctx, w.impostor("broker", nil), w.Address("university"), stanzas.StateData, slices.Repeat([]stanzas.Item{query}, 32)...))(t)
	equal(t, "a notice with no room", replies[31].Error, stanzas.TooLarge)
}

func TestAReadThatGivesUpLeavesItsStanzaToTheOthers(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	hung, release := context.WithCancel(w.ctx)
	w.University.Data.BeforeRead(func(context.Context) error { <-hung.Done(); return nil })
	var patient, hasty sync.WaitGroup
	for range 6 {
		patient.Go(func() {
			if _, err := w.Shop.Read(w.ctx, token); err != nil {
				t.Error(err)
			}
		})
		hasty.Go(func() {
			ctx, cancel := context.WithTimeout(w.ctx, 200*time.Millisecond)
			defer cancel()
			if _, err := w.Shop.Read(ctx, token); !errors.Is(err, context.DeadlineExceeded) || stanzas.Public(err).Code != stanzas.Unavailable {
				t.Errorf("got %v", err)
			}
		})
	}
	hasty.Wait()
	release()
	patient.Wait()
}

func TestAnAnswerTravelsWithoutAHeaderThatItsReaderHas(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	for range 2 {
		signed := must(w.Shop.Read(w.ctx, token))(t).Answers[0].Signed
		must(consent.Verify(signed, new(consent.Answer), w.Address("shop"), w.Clock.Now()))(t)
	}
	replies := w.answersToReads()
	if first, second := len(replies[0].Data.Items[0].Body), len(replies[1].Data.Items[0].Body); second >= first {
		t.Errorf("the first answer took %d bytes, and the second %d", first, second)
	}

	g := w.newProbe().newGrant(field)
	check(t, g.submit())
	q := g.query(field)
	q.Header = consent.HeaderID("another header")
	if signed := must(g.read(q))(t); strings.HasPrefix(signed, ".") {
		t.Error("the header was left out for a reader that has another")
	}
}
