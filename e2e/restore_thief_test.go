package e2e

import (
	"encoding/json"
	"encoding/xml"
	"math"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAThiefCannotBlockARestore(t *testing.T) {
	w := newWorld(t)
	old, f := w.enrol("student"), w.newForger()
	token, backup, stolen := w.grant(old, field), w.backUp(old), w.keysOf(old)

	for range stanzas.MaxPersonas {
		check(t, f.call("university", stolen.Links[0].Key, &consent.Vouch{Broker: w.Address("broker"), Key: seal.NewKey().Public().ID()}, nil))
	}
	refused(t, "one more persona", old.AddPersona(w.ctx, "late", walletsim.Selection{Authorities: []string{w.Address("university")}}, component.Config{}), stanzas.TooLarge)
	check(t, old.Unenrol(w.ctx, w.Address("bank")))
	check(t, f.callBroker(stolen.Personas[0].Key, &consent.Announce{Revision: math.MaxInt32, Deposits: []consent.Deposit{
		{ID: seal.NewID(), Sealed: must(seal.NewSecret().Seal("junk", []byte("junk")))(t)},
		{ID: seal.NewID(), Sealed: must(stolen.Recovery.Key.Seal("ofelia-deposit", []byte("[")))(t)},
		f.deposit(stolen, map[string]any{"party": w.Address("shop"), "mailbox": seal.NewID()}),
		f.deposit(stolen, map[string]any{"party": w.Address("othershop"), "mailbox": seal.NewID()}),
		f.deposit(stolen, map[string]any{"authority": must(trust.MemberOf(w.certificate("university")))(t)}),
	}}, nil))
	recorded := w.notes(sent, "wallet")

	wallet := w.restore(old, backup)
	for _, text := range append(recorded, w.notes(sent, "probe")...) {
		var stanza struct {
			To       string `xml:"to,attr"`
			Exchange *stanzas.Exchange
		}
		if xml.Unmarshal(text, &stanza) == nil && stanza.Exchange != nil {
			_, _ = f.node.Call(w.ctx, stanza.To, stanza.Exchange) // all that matters is what it changes
		}
	}
	w.linked(wallet, "bank active, university active")
	w.yields(token, "edu.field=Cartography")
	w.yields(w.grant(wallet, cardholder), "bank.cardholder=true")
	w.reaches(w.Shop, token.Subject, wallet)
	w.reaches(w.OtherShop, w.grantTo(w.OtherShop, wallet, field).Subject, wallet)
	check(t, wallet.AllowListing(w.ctx, "main", w.Address("shop"), true))
	equal(t, "classes that she has announced", len(must(w.Shop.List(w.ctx, token.Subject))(t)), 2)
	check(t, wallet.AddPersona(w.ctx, "late", walletsim.Selection{Authorities: []string{w.Address("university")}}, component.Config{}))
}

func TestAnAuthorityThatAThiefMadeUpCanBeLeft(t *testing.T) {
	w := newWorld(t)
	old, f := w.enrolAt("student", w.University), w.newForger()
	backup, stolen := w.backUp(old), w.keysOf(old)
	silent := must(trust.MemberOf(w.certificate("bank")))(t)
	check(t, w.Bank.Close())
	check(t, f.callBroker(stolen.Personas[0].Key, &consent.Announce{Revision: 1, Deposits: []consent.Deposit{f.deposit(stolen, map[string]any{"authority": silent})}}, nil))

	wallet, _, err := w.tryRestore(old, backup)
	refused(t, "restoring", err, stanzas.Unavailable)
	w.yields(w.grant(wallet, field), "edu.field=Cartography")
	refused(t, "leaving while it may only be down", wallet.Unenrol(w.ctx, silent.Address), stanzas.Unavailable)
	w.Clock.Advance(7*24*time.Hour + time.Minute)
	check(t, wallet.Sync(w.ctx))
	w.linked(wallet, "university active")
}

func TestAThiefCannotPerformARestore(t *testing.T) {
	w := newWorld(t)
	old, f := w.enrolAt("student", w.University), w.newForger()
	token, stolen, his := w.grant(old, field), w.keysOf(old), seal.NewKey()
	persona, link, relation := stolen.Personas[0], stolen.Links[0], stolen.Relations[0]
	for _, signer := range []seal.PrivateKey{persona.Key, link.Key, relation.Key, his} {
		refused(t, "at the broker", f.callBroker(his, &consent.Rotate{Rotation: f.rotation(signer, persona, his, "broker")}, nil), stanzas.Invalid, "not enrolled")
		refused(t, "at the university", f.call("university", his, &consent.Rotate{Rotation: f.rotation(signer, link, his, "university")}, nil), stanzas.Revoked, "linked")
		sealed := must(consent.RotationKey(token.Subject).Seal(consent.SealedRotation, []byte(f.rotation(signer, relation, his, "shop"))))(t)
		letter := &consent.Deliver{Kind: consent.LetterRotation, Slot: consent.RotationSlot(token.Subject), Sealed: sealed, Mailbox: relation.Mailbox}
		check(t, f.callBroker(persona.Key, letter, nil))
		equal(t, "the shop has heard of no restore", must(w.Shop.Restored(w.ctx, token.Subject))(t).IsZero(), true)
	}
	w.reaches(w.Shop, token.Subject, old)
	w.reaches(w.Shop, token.Subject, w.restore(old, w.backUp(old)))
}

func TestEmergencyAccessSurvivesALostPhone(t *testing.T) {
	e := newEmergency(t)
	backup := e.backUp(e.wallet)
	episode, token := e.awake("minor")
	wallet := e.restore(e.wallet, backup)
	equal(t, "her card", must(wallet.Emergency(e.ctx))(t).Card, e.card)
	e.sees("the open episode", e.Medic, token, firstAid)
	e.onScene(episode, "critical")
	e.sees("its next event", e.Medic, token, wholeRecord)
	_, _ = e.wallet.DisableEmergency(e.ctx) // the old device's word no longer counts
	e.sees("after the old device has disabled it", e.Medic, token, wholeRecord)

	// This time the thief acts first.
	f, stolen := e.newForger(), e.keysOf(wallet)
	check(t, f.call("hospital", stolen.Links[0].Key, &consent.SetCredential{Revision: math.MaxInt64}, nil))
	check(t, wallet.Unenrol(e.ctx, e.Address("clinic")))
	refused(t, "her card on his own record", f.installCard(stolen.Emergency.Card, stolen.Emergency.Policy), stanzas.Invalid, "same card")

	wallet = e.restore(wallet, backup)
	_, token = e.awake("minor")
	e.sees("by the printed card", e.Medic, token, firstAid)
	must(wallet.DisableEmergency(e.ctx))(t)
	refused(t, "once she disables it", errOf(e.Medic.Read(e.ctx, token)), rp.ErrRevoked)
}

// installCard enrols at the hospital as another patient, with a credential under a card's key.
func (f *forger) installCard(card seal.PrivateKey, c credential.Credential) error {
	t, key, now := f.t, seal.NewKey(), f.Clock.Now()
	f.Hospital.Data.Set("thief", allergies, []string{})
	check(t, f.call("hospital", key, f.enrolment(must(f.Hospital.Invite(f.ctx, "thief"))(t)), nil))
	c.ID, c.Issued, c.Repository, c.Filters = "_"+seal.NewID(), now.UTC().Truncate(time.Second), f.Address("hospital"), c.Filters[:1]
	c.Filters[0].Sections = []string{allergies}
	return f.call("hospital", key, &consent.SetCredential{
		Revision: 1, Assertion: string(must(credential.Sign(c, key.Signer().Key))(t)),
		Card: must(consent.Sign(card.Signer(), &consent.Card{Claims: consent.NewClaims(key.Public().ID(), now)}))(t),
	}, nil)
}

func TestAForgedBackupLeavesTheThiefNothing(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	var state, file map[string]any
	check(t, json.Unmarshal(w.stateOf(old), &state))
	check(t, json.Unmarshal(w.backUp(old), &file))
	hers, future := w.keysOf(old).Recovery.Key, w.Clock.Now().AddDate(100, 0, 0)
	state["recovery"].(map[string]any)["key"] = seal.NewKey().Public()
	state["links"], state["backed_up"], state["restored"] = nil, future, map[string]any{"at": future}
	file["state"] = must(hers.Seal("ofelia-backup", must(json.Marshal(state))(t)))(t)

	restored := w.restore(old, must(json.Marshal(file))(t))
	w.cutOff(old, "university", "bank")
	equal(t, "what her next backup is sealed to", w.keysOf(restored).Recovery.Key, hers)
	w.Clock.Advance(time.Second)
	w.restore(old, w.backUp(restored))
}
