package e2e

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A crook is a dishonest broker with the real one's address, keys and database.
type crook struct {
	*world
	node *node.Node

	mu     sync.Mutex
	onRead trick
	// request answers every fetch, and letters the next collection by each sender.
	request string
	letters map[string][]consent.Letter
}

// A trick answers a relying party's reads.
type trick func(reads []stanzas.Item) []stanzas.Item

func (w *world) corruptBroker() *crook {
	w.t.Helper()
	c := &crook{world: w, letters: make(map[string][]consent.Letter)}
	c.onRead = c.relay
	c.node = w.impostor("broker", func(n *node.Node) {
		n.Server.Handle(stanzas.StateData, func(_ context.Context, _ string, reads []stanzas.Item) []stanzas.Item {
			c.mu.Lock()
			defer c.mu.Unlock()
			return c.onRead(reads)
		})
		peer.HandleCall(n.Server, func(context.Context, peer.Caller, *consent.FetchRequest) (consent.Fetched, error) {
			c.mu.Lock()
			defer c.mu.Unlock()
			return consent.Fetched{Sealed: c.request}, nil
		})
		peer.HandleCall(n.Server, func(_ context.Context, caller peer.Caller, _ *consent.Collect) (consent.Mail, error) {
			c.mu.Lock()
			defer c.mu.Unlock()
			defer delete(c.letters, caller.Address)
			return consent.Mail{Letters: c.letters[caller.Address]}, nil
		})
	})
	return c
}

func (c *crook) set(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

func (c *crook) play(t trick) { c.set(func() { c.onRead = t }) }

func (c *crook) hand(address string, letters ...consent.Letter) {
	c.set(func() { c.letters[address] = letters })
}

func (c *crook) route(handle string) (authority, ref string) {
	err := c.node.DB.Row(c.ctx, `SELECT authority, ref FROM @routes WHERE id = ?`, c.node.DB.Blind(handle)).Scan(&authority, &ref)
	if err != nil {
		c.t.Error(err)
	}
	return authority, ref
}

func (c *crook) forward(authority, ref, body string) stanzas.Item {
	answer, err := peer.One(c.ctx, c.node, authority, stanzas.StateData, stanzas.Item{Ref: ref, Body: body})
	if err != nil {
		return stanzas.FailedItem(err)
	}
	return answer
}

// relay is the honest trick, except that it lets any party use any handle.
func (c *crook) relay(reads []stanzas.Item) []stanzas.Item {
	answers := make([]stanzas.Item, len(reads))
	for i, read := range reads {
		authority, ref := c.route(read.Ref)
		answers[i] = c.forward(authority, ref, read.Body)
	}
	return answers
}

// withhold has the reads answered, and keeps the answers.
func (c *crook) withhold(reads []stanzas.Item) []stanzas.Item {
	c.relay(reads)
	return always(stanzas.FailedItem(stanzas.Unavailable))(reads)
}

// letter returns the first letter that the real broker held for a request.
func (c *crook) letter(request *rp.Request) consent.Letter {
	c.t.Helper()
	for _, row := range c.rows(c.database("broker"), `SELECT id, record FROM letters ORDER BY posted`) {
		var letter consent.Letter
		if check(c.t, c.node.DB.Locked(row[0], &letter).Scan([]byte(row[1]))); letter.Slot == c.slot(request) {
			return letter
		}
	}
	c.t.Fatal("the broker holds no letter for the request")
	return consent.Letter{}
}

func (w *world) slot(request *rp.Request) string {
	return consent.Slot(must(link.Parse(request.Link))(w.t).Secret)
}

func always(answer stanzas.Item) trick {
	return func(reads []stanzas.Item) []stanzas.Item { return slices.Repeat([]stanzas.Item{answer}, len(reads)) }
}

// altered changes one character of a seal's ciphertext.
func altered(sealed string) string {
	text, at := []byte(sealed), len(sealed)-40
	if text[at] = 'A'; sealed[at] == 'A' {
		text[at] = 'B'
	}
	return string(text)
}

func TestADishonestBrokerCannotPassOffAnAnswer(t *testing.T) {
	w := newWorld(t)
	hers, his := w.grant(w.enrol("student"), student, cardholder), w.grant(w.enrol("other"), student, cardholder)
	must(w.Shop.Read(w.ctx, hers))(t)
	herReads := w.exchanges(sent, "shop", stanzas.StateData)[0].Data.Items
	herAnswers := w.answersToReads()[0].Data.Items
	must(w.Shop.Read(w.ctx, his))(t)
	hisAnswers := w.answersToReads()[1].Data.Items

	c := w.corruptBroker()
	each := func(change func(i int, read stanzas.Item) stanzas.Item) trick {
		return func(reads []stanzas.Item) []stanzas.Item {
			answers := make([]stanzas.Item, len(reads))
			for i, read := range reads {
				answers[i] = change(i, read)
			}
			return answers
		}
	}
	relay := func(ref, body string) stanzas.Item { return c.relay([]stanzas.Item{{Ref: ref, Body: body}})[0] }
	for name, change := range map[string]func(int, stanzas.Item) stanzas.Item{
		"his earlier answer":    func(i int, _ stanzas.Item) stanzas.Item { return hisAnswers[i] },
		"her answer":            func(i int, _ stanzas.Item) stanzas.Item { return herAnswers[i] },
		"her read in his place": func(i int, _ stanzas.Item) stanzas.Item { return relay(herReads[i].Ref, herReads[i].Body) },
		"his read on her grant": func(i int, r stanzas.Item) stanzas.Item { return relay(herReads[i].Ref, r.Body) },
		"the read sent back":    func(_ int, r stanzas.Item) stanzas.Item { return stanzas.Item{Body: r.Body} },
		"an altered read":       func(_ int, r stanzas.Item) stanzas.Item { return relay(r.Ref, altered(r.Body)) },
		"an altered answer": func(_ int, r stanzas.Item) stanzas.Item {
			return stanzas.Item{Body: altered(relay(r.Ref, r.Body).Body)}
		},
		"pages that do not come": func(int, stanzas.Item) stanzas.Item { return stanzas.Item{Pages: 3} },
		"a read sent to the wrong authority": func(i int, r stanzas.Item) stanzas.Item {
			wrong, _ := c.route(herReads[1-i].Ref)
			_, ref := c.route(r.Ref)
			return c.forward(wrong, ref, r.Body)
		},
	} {
		c.play(each(change))
		w.cannotRead(name, his, stanzas.Invalid)
	}
	c.play(func(reads []stanzas.Item) []stanzas.Item {
		answers := c.relay(reads)
		return []stanzas.Item{answers[1], answers[0]}
	})
	w.cannotRead("swapped answers", his, stanzas.Invalid)
	c.play(func(reads []stanzas.Item) []stanzas.Item { return c.relay(reads)[:1] })
	w.cannotRead("an answer left out", his, stanzas.Invalid)
	c.play(always(stanzas.Item{Pages: 1 << 30}))
	w.cannotRead("endless pages", his, stanzas.TooLarge)

	c.play(c.relay)
	w.reads(his, student, "false")
	ofHer := slices.DeleteFunc(w.audited(w.University, aa.ActionRead), func(e aa.AuditEntry) bool { return e.Subject != "student" })
	equal(t, "disclosures about her", len(ofHer), 1)
}

func TestADishonestBrokerCannotEndATokenOrSpendItsUses(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	ended, token := w.grant(wallet, field), w.grantOn(walletsim.Approval{Uses: 2}, wallet, field)
	w.reads(ended, field, "Cartography")
	endedRead := w.exchanges(sent, "shop", stanzas.StateData)[0].Data.Items
	check(t, wallet.Revoke(w.ctx, ended.ID))

	c := w.corruptBroker()
	for _, code := range []stanzas.Code{stanzas.Revoked, stanzas.Expired, stanzas.Denied, stanzas.NotGranted, stanzas.Pending} {
		c.play(always(stanzas.FailedItem(code)))
		w.cannotRead("a forged "+string(code), token, rp.ErrUnavailable)
	}
	c.play(func([]stanzas.Item) []stanzas.Item { return c.relay(endedRead) })
	w.cannotRead("another grant's final notice", token, stanzas.Invalid)

	c.play(func(reads []stanzas.Item) []stanzas.Item {
		for range 5 {
			c.relay(reads)
		}
		return c.relay(reads)
	})
	w.reads(token, field, "Cartography")
	w.reads(token, field, "Cartography")
	w.cannotRead("a third read", token, rp.ErrExpired)
	equal(t, "disclosures under both grants", w.disclosures(), 3)
}

func TestADishonestBrokerCannotPassOffARequest(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	answered, wanted := w.scanned(rp.Ask{Attributes: []string{student}}, wallet), w.scanned(rp.Ask{Attributes: []string{student}})
	w.approve(wallet, answered)
	greedy := must(w.OtherShop.Ask(w.ctx, rp.Ask{Attributes: personal}))(t)
	must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{field}, Subject: must(answered.Wait(w.ctx))(t).Subject}))(t)

	c, db := w.corruptBroker(), w.database("broker")
	stored := func(r *rp.Request) string {
		return w.rows(db, `SELECT sealed FROM requests WHERE slot = '`+w.slot(r)+`'`)[0][0]
	}
	for name, sealed := range map[string]string{
		"another party's request": stored(greedy),
		"an answered request":     stored(answered),
		"an altered request":      altered(stored(wanted)),
	} {
		c.set(func() { c.request = sealed })
		refused(t, name, errOf(wallet.Scan(w.ctx, wanted.Link)), stanzas.Invalid)
	}

	row := w.rows(db, `SELECT slot, sealed FROM requests WHERE persona <> ''`)[0]
	pushed := consent.Letter{ID: seal.NewID(), Kind: consent.LetterRequest, Slot: row[0], Sealed: row[1], Mailbox: w.rows(db, `SELECT id FROM mailboxes`)[0][0]}
	moved, changed, swapped := pushed, pushed, pushed
	moved.Slot, changed.Sealed, swapped.Sealed = w.slot(greedy), altered(pushed.Sealed), stored(greedy)
	requestsAfter := func(letters ...consent.Letter) int {
		c.hand(must(wallet.Summary(w.ctx))(t).Account, letters...)
		check(t, wallet.Sync(w.ctx))
		return len(must(wallet.Requests(w.ctx))(t))
	}
	equal(t, "requests after three forged letters", requestsAfter(moved, changed, swapped), 1)
	equal(t, "requests after a true letter, twice", requestsAfter(pushed, pushed), 2)
	c.set(func() { c.request = stored(wanted) })
	equal(t, "the true request", must(wallet.Scan(w.ctx, wanted.Link))(t).ID, wanted.ID)
}

func TestADishonestBrokerCannotPassOffAToken(t *testing.T) {
	w := newWorld(t)
	her, him := w.enrol("student"), w.enrol("other")
	ask := rp.Ask{Attributes: []string{student}}
	hers, his, denied := w.scanned(ask, her), w.scanned(ask, him), w.scanned(ask, her)
	elsewhere := must(w.OtherShop.Ask(w.ctx, ask))(t)
	check(t, w.Shop.Close())
	w.approve(her, hers)
	w.approve(him, his)
	check(t, her.Deny(w.ctx, denied.ID))

	c := w.corruptBroker()
	check(t, w.StartParty(w.ctx, w.Shop))
	forHim := func(sealed string) consent.Letter {
		return consent.Letter{ID: seal.NewID(), Kind: consent.LetterToken, Slot: w.slot(his), Sealed: sealed}
	}
	dropped := func(name string) int {
		return bytes.Count(bytes.Join(w.notes(logged, name), nil), []byte("dropped a letter"))
	}
	for i, forgery := range []string{c.letter(hers).Sealed, c.letter(denied).Sealed, altered(c.letter(his).Sealed)} {
		w.Clock.Advance(5 * time.Minute) // or the same warning would not be logged again
		c.hand(w.Address("shop"), forHim(forgery))
		testenv.Eventually(t, "the shop to drop a forgery", func() bool {
			refused(t, "his token", errOf(w.Shop.Token(w.ctx, his.ID)), rp.ErrPending)
			return dropped("shop") == i+1 || t.Failed()
		})
	}
	diverted := c.letter(hers)
	diverted.Slot = w.slot(elsewhere)
	c.hand(w.Address("othershop"), diverted)
	testenv.Eventually(t, "the other shop to drop her token", func() bool {
		refused(t, "the other shop's token", errOf(w.OtherShop.Token(w.ctx, elsewhere.ID)), rp.ErrPending)
		return dropped("othershop") == 1 || t.Failed()
	})

	c.hand(w.Address("shop"), c.letter(his), c.letter(his))
	token := must(must(w.Shop.Request(w.ctx, his.ID))(t).Wait(w.ctx))(t)
	equal(t, "grants in a token delivered twice", len(token.Grants), 1)
	w.reads(token, student, "false")
}
