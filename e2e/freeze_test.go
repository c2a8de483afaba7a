package e2e

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// An account is a person's wallet, and her visit to the broker's page.
type account struct {
	*testfed.Wallet
	page *webtest.Visitor
	form url.Values
}

func (w *world) account(subject string, authorities ...*testfed.Authority) account {
	w.t.Helper()
	a := account{Wallet: must(w.EmptyWallet(w.ctx))(w.t)}
	a.Phrase = must(a.Scan(w.ctx, must(w.Broker.InviteFor(w.ctx, subject))(w.t)))(w.t).RecoveryPhrase
	for _, authority := range authorities {
		must(a.Scan(w.ctx, must(authority.Invite(w.ctx, subject))(w.t)))(w.t)
	}
	a.page = webtest.Visit(w.t, webtest.Serve(w.t, w.Broker.AccountPage(func(*http.Request) (string, bool) { return subject, true })))
	a.form = url.Values{"wallet": regexp.MustCompile(`name="wallet" value="(.+?)"`).FindStringSubmatch(a.page.Get().Body)[1:]}
	return a
}

func (a account) freeze()   { a.page.Post("freeze", a.form).Want(http.StatusOK) }
func (a account) unfreeze() { a.page.Post("unfreeze", a.form).Want(http.StatusOK) }

func TestFreezing(t *testing.T) {
	t.Parallel()
	federation := startWorld(t, testfed.Options{Emergency: true})
	story := func(name string, play func(*testing.T, *world)) {
		t.Run(name, func(sub *testing.T) {
			federation.t = sub
			defer func() { federation.t = t }()
			play(sub, federation)
		})
	}

	story("it stops the wallet, looks like an outage, and loses nothing", func(t *testing.T, w *world) {
		a := w.account("student", w.University)
		token, revoked := w.grant(a.Wallet, student), w.grant(a.Wallet, field)
		scanned := w.scanned(rp.Ask{Attributes: []string{field}}, a.Wallet)
		check(t, w.University.Close())
		_, outage := w.Shop.Read(w.ctx, token)
		check(t, w.StartAuthority(w.ctx, w.University))

		a.freeze()
		before := w.disclosures()
		w.cannotRead("frozen", token, stanzas.Unavailable)
		equal(t, "the relying party's error", errOf(w.Shop.Read(w.ctx, token)).Error(), outage.Error())
		equal(t, "disclosures", w.disclosures(), before)
		dropped := must(w.Shop.Ask(w.ctx, rp.Ask{Subject: token.Subject, Attributes: []string{"name"}}))(t)

		refused(t, "syncing", a.Sync(w.ctx), stanzas.Unavailable, "frozen")
		refused(t, "scanning", errOf(a.Scan(w.ctx, w.scanned(rp.Ask{Attributes: []string{field}}).Link)), stanzas.Unavailable, "frozen")
		refused(t, "asking a person", errOf(a.AskPerson(w.ctx, "", "Mum")), stanzas.Unavailable, "frozen")
		refused(t, "approving", errOf(a.Approve(w.ctx, scanned.ID, walletsim.Approval{})), stanzas.Unavailable, "frozen")
		check(t, a.Revoke(w.ctx, revoked.ID))
		w.walletShows(a.Wallet, revoked.ID, walletsim.StatusRevoked)

		a.unfreeze()
		check(t, a.Sync(w.ctx))
		w.reads(token, student, "true")
		w.reads(must(scanned.Wait(w.ctx))(t), field, "Cartography")
		w.cannotRead("revoked while frozen", revoked, stanzas.Revoked)
		refused(t, "the request made meanwhile", errOf(a.Request(w.ctx, dropped.ID)), walletsim.ErrUnknownRequest)
		a.page.Get().Want(http.StatusOK, "Dropped while frozen")
	})

	story("a restore thaws", func(t *testing.T, w *world) {
		a := w.account("other", w.University)
		token := w.grant(a.Wallet, field)
		var backup bytes.Buffer
		check(t, a.Backup(w.ctx, &backup))
		a.freeze()
		must(must(w.EmptyWallet(w.ctx))(t).Restore(w.ctx, &backup, a.Phrase))(t)
		w.reads(token, field, "Glaciology")
		a.page.Get().Want(http.StatusOK, "Active").Without("Never")
		refused(t, "the old phone", a.Sync(w.ctx), stanzas.Invalid, "restored")
	})

	story("it stops a relative either way, and no emergency", func(t *testing.T, w *world) {
		mother, daughter := w.account("patient", w.Hospital, w.Clinic), w.account("daughter")
		asked := must(daughter.AskPerson(w.ctx, "", "Mum"))(t)
		must(mother.Scan(w.ctx, asked.Link))(t)
		check(t, mother.SetRole(w.ctx, "carer", allergies))
		must(mother.Share(w.ctx, asked.ID, walletsim.Sharing{Name: "Rosalind", Role: "carer", PairingCode: asked.PairingCode}))(t)
		check(t, daughter.Sync(w.ctx))
		read := func() error { return errOf(daughter.ReadPerson(w.ctx, "Mum")) }
		check(t, read())
		mother.page.Get().Want(http.StatusOK, "A person").Without("Rosalind", "penicillin")

		daughter.freeze()
		refused(t, "a frozen reader", read(), stanzas.Unavailable)
		daughter.unfreeze()
		check(t, read())

		e := &emergency{world: w, wallet: mother.Wallet}
		e.enable(func(*walletsim.EmergencyPolicy) {})
		mother.freeze()
		refused(t, "a frozen owner", read(), stanzas.Unavailable)
		_, token := e.awake("critical")
		w.sees("in an emergency", w.Medic, token, wholeRecord)
	})

	story("a watch hears of no change", func(t *testing.T, w *world) {
		w.University.Data.Set("watched", field, "Botany")
		a := w.account("watched", w.University)
		token, values := w.grant(a.Wallet, field), make(chan string, 8)
		defer w.background(func(ctx context.Context) {
			for reading, err := range w.Shop.Watch(ctx, token) {
				if err == nil {
					values <- reading.Values[field].Text()
				}
			}
		})()
		equal(t, "the first value", await(w, "a value", values), "Botany")
		a.freeze()
		w.University.Data.Set("watched", field, "Zoology")
		w.until("the authority's hint", func() bool { return len(w.exchanges(received, "broker", stanzas.StateWatch)) > 0 })
		w.cannotRead("frozen", token, stanzas.Unavailable)
		equal(t, "hints passed on", len(w.exchanges(sent, "broker", stanzas.StateWatch)), 0)
	})

	story("a read is counted without a write", func(t *testing.T, w *world) {
		w.Bank.Data.Set("counted", cardholder, false)
		a := w.account("counted", w.Bank)
		token := w.grant(a.Wallet, cardholder)
		w.restartBroker() // so that the next save is a whole interval away
		saved := func() int { return len(w.rows(w.database("broker"), `SELECT id FROM readers`)) }
		before := saved()
		w.reads(token, cardholder, "false")
		equal(t, "rows after a read", saved(), before)
		w.restartBroker()
		equal(t, "rows after a stop", saved(), before+1)
	})
}
