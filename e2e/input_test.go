package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// submitEdited sends the grant with one piece of its JSON replaced.
func (g *handGrant) submitEdited(old, replacement string) error {
	g.t.Helper()
	address := g.Address("university")
	_, key, err := g.node.Client.Hello(g.ctx, peer.Service{Address: address, Role: trust.Authority})
	check(g.t, err)
	g.call.CallHeader = consent.CallHeader{Claims: consent.NewClaims(address, g.Clock.Now()), ReplyKey: seal.NewSecret()}
	before, after, found := strings.Cut(string(must(consent.Encode(g.call))(g.t)), old)
	if !found {
		g.t.Fatalf("a grant has no %s", old)
	}
	signed := must(g.linkKey.Signer().Sign("ofelia-grant+jwt", []byte(before+replacement+after)))(g.t)
	item, err := peer.One(g.ctx, g.node, address, stanzas.StateGrant, stanzas.Item{Body: must(key.Seal("ofelia-call", []byte(signed)))(g.t)})
	if err != nil {
		return err
	}
	return replyError(g.t, g.call, item)
}

func replyError(t *testing.T, call consent.Call, reply stanzas.Item) error {
	t.Helper()
	if refusal := must(consent.OpenReply(call, reply.Body, nil))(t); refusal != nil {
		return refusal
	}
	return nil
}

func TestWhatAnAuthorityDoesNotKnowIsUnsupported(t *testing.T) {
	w := newWorld(t)
	g := w.newProbe().newGrant(field)
	for name, edit := range map[string][2]string{
		"a version":   {`"v":1`, `"v":2`},
		"a claim":     {`"salt"`, `"only_if":"awake","salt"`},
		"a condition": {`"until"`, `"within_metres":50,"until"`},
		"a schedule":  {`"until"`, `"schedule":{"holidays":false},"until"`},
		"a time zone": {`"until"`, `"schedule":{"zone":"Mars/Olympus"},"until"`},
		"a precision": {`"terms"`, `"precision":"year","terms"`},
		"a term":      {`"retention"`, `"jurisdiction":"eu","retention"`},
		"a purpose":   {`"current"`, `"astrology"`},
	} {
		refused(t, name, g.submitEdited(edit[0], edit[1]), stanzas.Unsupported)
	}
	equal(t, "grants", len(w.audited(w.University, aa.ActionGrant)), 0)
	check(t, g.submitEdited(`"v":1`, `"v": 1`))
	check(t, g.submit())

	query := g.query(field)
	query.Version = consent.Version + 1
	sealed := must(g.channel.Seal("ofelia-query", must(consent.Encode(query))(t)))(t)
	refused(t, "a query's version", errOf(g.send(sealed)), stanzas.Unsupported, "upgrade")
}

func TestAMalformedGrantOrQueryIsRefused(t *testing.T) {
	w := newWorld(t)
	p := w.newProbe()
	g, another := p.newGrant(field), p.newGrant(field)
	for name, edit := range map[string][2]string{
		"broken JSON":             {`"v":1`, `"v":`},
		"another audience":        {w.Address("university"), w.Address("bank")},
		"another handle":          {g.call.Handle, another.call.Handle},
		"another share":           {g.call.Share, another.call.Share},
		"another binding":         {g.call.Binding, another.call.Binding},
		"a binding for a share":   {g.call.Share, g.call.Binding},
		"a name that is not one":  {field, "edu field"},
		"a negative use":          {`"until"`, `"uses":-1,"until"`},
		"an end before its start": {`"until"`, `"from":"2999-01-01T00:00:00Z","until"`},
	} {
		refused(t, name, g.submitEdited(edit[0], edit[1]), stanzas.Invalid)
	}
	check(t, g.submit())
	for name, change := range map[string]func(*consent.Query){
		"no nonce":            func(q *consent.Query) { q.Nonce = "" },
		"no names":            func(q *consent.Query) { q.Names = nil },
		"a name twice":        func(q *consent.Query) { q.Names = []string{field, field} },
		"a page never bought": func(q *consent.Query) { q.Page = 1 },
		"a negative page":     func(q *consent.Query) { q.Page = -1 },
	} {
		query := g.query(field)
		change(&query)
		refused(t, name, errOf(g.read(query)), stanzas.Invalid)
	}
	refused(t, "too many names", errOf(g.read(g.query(make([]string, stanzas.MaxAttributes+1)...))), stanzas.TooLarge)
	equal(t, "disclosures", w.disclosures(), 0)
	must(g.read(g.query(field)))(t)

	w.Clock.Advance(2 * time.Hour)
	refused(t, "an expired share", another.submit(), stanzas.Expired, "share")
}

func TestServicesRefuseBadExchangesAndGoOnServing(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field)
	sender := w.impostor("probe", nil)
	grant := w.exchanges(sent, "wallet", stanzas.StateGrant)[0].Data.Items[0]
	for name, states := range map[string][]stanzas.State{
		"broker":     {stanzas.StateTrust, stanzas.StateEnrol, stanzas.StateDataList, stanzas.StateRequest, stanzas.StateFetch, stanzas.StateRoute, stanzas.StateTokens, stanzas.StateMail, stanzas.StateData},
		"university": {stanzas.StateEnrol, stanzas.StateUnenrol, stanzas.StateDataList, stanzas.StateData, stanzas.StateOwnData, stanzas.StateRevoke, stanzas.StateLog},
	} {
		to := w.Address(name)
		for _, state := range states {
			// The last is a true call, under the wrong state.
			bodies := []string{"", "a.b.c.d.e", "<x>'; DROP TABLE routes", strings.Repeat("A", 64<<10), altered(grant.Body)}
			items := []stanzas.Item{grant}
			for _, body := range bodies {
				items = append(items, stanzas.Item{Ref: body, Body: body})
			}
			for _, item := range must(peer.Many(w.ctx, sender, to, state, items...))(t) {
				refused(t, fmt.Sprint(state, " at the ", name), item.Err(), stanzas.Invalid, ": ")
			}
		}
		refused(t, "an unknown state", errOf(peer.One(w.ctx, sender, to, "DIVINE", stanzas.Item{})), stanzas.Unsupported)
		refused(t, "too many items", errOf(peer.Many(w.ctx, sender, to, stanzas.StateData, make([]stanzas.Item, stanzas.MaxItems+1)...)), stanzas.TooLarge, "64")
	}

	// Whoever saw a call can send it again, to no effect, and soon not at all.
	var call consent.Grant
	_, _, err := consent.OpenCall(grant.Body, &call, w.Address("university"), w.encryptionKey("university"), w.Clock.Now())
	check(t, err)
	replay := func() error {
		return replyError(t, &call, must(peer.One(w.ctx, sender, w.Address("university"), stanzas.StateGrant, grant))(t))
	}
	check(t, replay())
	equal(t, "grants after a replay", len(w.audited(w.University, aa.ActionGrant)), 1)
	w.Clock.Advance(10 * time.Minute)
	refused(t, "a late replay", replay(), stanzas.Clock)
	w.reads(token, field, "Cartography")
	w.reads(w.grant(wallet, student), student, "true")
}

func TestTheBrokerKeepsOnlyWhatItShould(t *testing.T) {
	w := newWorld(t)
	taken := w.scanned(rp.Ask{Attributes: []string{field}})
	sender, stranger := w.impostor("probe", nil), seal.NewKey().Signer()
	call := func(signer seal.Signer, call consent.Call) error {
		return sender.Client.Call(w.ctx, peer.Service{Address: w.Address("broker"), Role: trust.Broker}, signer, call, nil)
	}
	post := func(slot, sealed string, wait time.Duration) consent.Call {
		return &consent.PostRequest{Slot: slot, Sealed: sealed, Until: w.Clock.Now().Add(wait).Unix()}
	}
	refused(t, "an oversized request", call(sender.Signer, post(seal.NewID(), strings.Repeat("A", stanzas.MaxLetterSize+1), time.Hour)), stanzas.TooLarge)
	refused(t, "an unsealed request", call(sender.Signer, post(seal.NewID(), "a <b> c", time.Hour)), stanzas.Invalid, "sealed")
	refused(t, "a long wait", call(sender.Signer, post(seal.NewID(), "a.b", 8*24*time.Hour)), stanzas.Invalid, "seven days")
	refused(t, "another party's slot", call(sender.Signer, post(w.slot(taken), "a.b", time.Hour)), stanzas.Invalid, "taken")
	refused(t, "an uncertified party", call(stranger, post(seal.NewID(), "a.b", time.Hour)), stanzas.Invalid, "certificate")
	for _, c := range []consent.Call{
		&consent.Collect{}, &consent.Announce{Revision: 1},
		&consent.Route{Salt: seal.NewID(), Party: w.Address("shop"), Authority: w.Address("bank")},
		&consent.Deliver{Kind: consent.LetterToken, Slot: w.slot(taken), Sealed: "a.b"},
	} {
		refused(t, fmt.Sprint(c.State(), " from a stranger"), call(stranger, c), stanzas.Invalid, "not enrolled")
	}
	// Any key may fetch what a link points to, before a persona is chosen, but not someone's letter.
	check(t, call(stranger, &consent.FetchRequest{Slot: w.slot(taken)}))
	wallet := w.enrol("student")
	equal(t, "the request in the slot", must(wallet.Scan(w.ctx, taken.Link))(t).ID, taken.ID)
	must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{field}, Subject: w.accept(wallet, taken).Subject}))(t)
	letter := w.rows(w.database("broker"), `SELECT slot FROM requests WHERE persona <> ''`)[0][0]
	refused(t, "a stranger fetching a letter", call(stranger, &consent.FetchRequest{Slot: letter}), stanzas.Invalid, "no such request")
	refused(t, "a stranger fetching what is answered", call(stranger, &consent.FetchRequest{Slot: w.slot(taken)}), stanzas.Invalid, "already answered")

	refused(t, "a link cut short", errOf(wallet.Scan(w.ctx, taken.Link[:len(taken.Link)/2])), stanzas.Invalid, "cut short")
	refused(t, "a later version's link", errOf(wallet.Scan(w.ctx, strings.Replace(taken.Link, "&v=1", "&v=2", 1))), stanzas.Unsupported)
	refused(t, "asking for nothing", errOf(w.Shop.Ask(w.ctx, rp.Ask{})), stanzas.Invalid, "at least one")
	refused(t, "asking for too much", errOf(w.Shop.Ask(w.ctx, rp.Ask{Attributes: make([]string, stanzas.MaxAttributes+1)})), stanzas.TooLarge, "64")
}
