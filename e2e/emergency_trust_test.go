package e2e

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAnUntrustedOrForgedEventChangesNothing(t *testing.T) {
	e := newEmergency(t)
	own := e.publish(e.OtherMedic, events.Event{Type: "on-scene", Severity: "critical"}).Episode
	e.heard(own, 1, e.Hospital, e.Clinic)
	e.dormant("an ambulance that opens its own episode", e.OtherMedic, own)

	id, token := e.awake("minor")
	for _, event := range []events.Event{{Type: "on-scene", Severity: "critical"}, {Type: "cancelled"}} {
		event.Episode = id
		refused(t, event.Type+" from an ambulance that is not admitted", errOf(e.attempt(e.ctx, e.OtherMedic, event)), stanzas.NotGranted)
	}
	e.dormant("that ambulance", e.OtherMedic, id)

	elsewhere := must(federation.Create(t.TempDir(), "Test Federation", e.Clock.Now))(t)
	pair := must(elsewhere.AddMember("dispatch", must(trust.MemberOf(e.certificate("dispatch")))(t), nil))(t).Node.Identity.KeyPair
	foreign := seal.Signer{
		Key:         must(trust.ReadKey(filepath.Join(elsewhere.Dir, pair.Key)))(t),
		Certificate: must(trust.ReadCertificate(filepath.Join(elsewhere.Dir, pair.Certificate)))(t),
	}
	c, dispatch := e.newCourier("othermedic", e.OtherMedic), e.signerOf("dispatch")
	critical := episode.Event{Episode: id, Type: "on-scene", Severity: "critical", Admit: []string{e.Medic.Address}}
	damaged, future := c.wrap(dispatch, critical), critical
	damaged.sealed, future.At = altered(damaged.sealed), e.Clock.Now().Add(time.Hour)
	for what, p := range map[string]parcel{
		"another federation's dispatch": c.wrap(foreign, critical),
		"another's certificate":         c.wrap(seal.Signer{Key: foreign.Key, Certificate: dispatch.Certificate}, critical),
		"no certificate":                c.wrap(seal.NewKey().Signer(), critical),
		"a member that is no source":    c.wrap(e.signerOf("shop"), critical),
		"a time in the future":          c.wrap(dispatch, future),
		"a damaged seal":                damaged,
	} {
		equal(t, "receipts for "+what, c.deliver(p), 0)
	}
	e.sees("after them all", e.Medic, token, firstAid)
	equal(t, "receipts for the genuine event", c.deliver(c.wrap(dispatch, critical)), 2)
	e.sees("after that", e.Medic, token, wholeRecord)

	e.enable(func(p *walletsim.EmergencyPolicy) {
		p.Sources = []walletsim.TrustedSource{{Address: e.Ward.Address, Opens: true}, {ServiceType: "ambulance"}}
	})
	e.shutOut("once she no longer trusts dispatch", e.Medic, token)
}

func TestARevokedSourceLosesWhatItOpenedAndNotWhatItClosed(t *testing.T) {
	e := newEmergency(t)
	_, opened := e.awake("critical")
	kept, closed := e.step(e.Ward, "admitted", "").Episode, e.step(e.Ward, "admitted", "").Episode
	e.heard(kept, 1, e.Hospital, e.Clinic)
	e.heard(closed, 1, e.Hospital, e.Clinic)
	ward := e.claim(e.Ward, closed)
	e.step(e.Dispatch, "cancelled", closed)

	e.revokeCertificate(e.certificate("dispatch"))
	e.shutOut("what dispatch opened", e.Medic, opened)
	e.shutOut("what dispatch closed", e.Ward, ward)
	e.sees("what it had no part in", e.Ward, e.claim(e.Ward, kept), wholeRecord)
	refused(t, "publishing", errOf(e.attempt(e.ctx, e.Dispatch, events.Event{Type: "accident"})), stanzas.Invalid, "revoked")
}

func TestTheBackstopEndsAStepThatNoEventFollows(t *testing.T) {
	e := newEmergency(t)
	e.enable(func(p *walletsim.EmergencyPolicy) { p.BackstopHours = 2 })
	id, token := e.awake("critical")
	e.Clock.Advance(110 * time.Minute)
	e.sees("before the backstop", e.Medic, token, wholeRecord)
	e.Clock.Advance(10 * time.Minute)
	e.shutOut("after it", e.Medic, token)
	sleeps := e.during(id, e.Hospital, aa.ActionSleep)
	equal(t, "sleeps", len(sleeps), 1)
	newView().see([]byte(sleeps[0].Reason)).mustHold(t, "the reason", "backstop")

	e.onScene(id, "minor")
	e.sees("the next step", e.Medic, token, firstAid)
}

func TestOnlyHerOwnCardOrAnAllowedIdentifierFindsHer(t *testing.T) {
	e := newEmergency(t)
	admit := func(event events.Event) string {
		event.Type = "admitted"
		return e.publish(e.Ward, event).Episode
	}
	finds := func(what string, event events.Event) {
		t.Helper()
		id := admit(event)
		e.heard(id, 1, e.Hospital, e.Clinic)
		e.sees(what, e.Ward, e.claim(e.Ward, id), wholeRecord)
	}
	e.dormant("by identifier, not allowed", e.Ward, admit(events.Event{Patient: testfed.PatientID}))
	e.enable(func(p *walletsim.EmergencyPolicy) { p.ByIdentifier = true })
	finds("by identifier, typed loosely", events.Event{Patient: "hn4821907"})
	e.dormant("by another identifier", e.Ward, admit(events.Event{Patient: "HN 482-1908"}))
	e.enable(func(*walletsim.EmergencyPolicy) {})
	e.dormant("by identifier, no longer allowed", e.Ward, admit(events.Event{Patient: testfed.PatientID}))

	id, token := e.awake("minor")
	replacement := must(e.wallet.ReplaceCard(e.ctx))(t).Card
	e.onScene(id, "critical")
	e.sees("the old card's episode", e.Medic, token, wholeRecord)
	e.dormant("a new episode by the old card", e.Ward, admit(events.Event{}))
	_, err := e.attempt(e.ctx, e.Dispatch, events.Event{Type: "cancelled", Episode: id, Card: replacement})
	refused(t, "closing it by the new card", err, stanzas.Invalid, "same card")
	e.step(e.Dispatch, "cancelled", id)
	e.shutOut("once the old card has closed it", e.Medic, token)
	e.card = replacement

	// A stranger who has seen her card tries to hang his own record on it.
	e.Clinic.Data.Set("stranger", allergies, []string{"shellfish"})
	p := &probe{world: e.world, node: e.impostor("probe", nil), linkKey: seal.NewKey()}
	invitation := must(link.Parse(must(e.Clinic.Invite(e.ctx, "stranger"))(t)))(t)
	check(t, p.call("clinic", p.linkKey, &consent.Enrol{Secret: invitation.Secret, Commitment: seal.NewID()}, nil))
	assertion := must(credential.Sign(credential.Credential{
		ID: "_stranger", Issued: e.Clock.Now().UTC().Truncate(time.Second), Repository: e.Address("clinic"), Backstop: time.Hour,
		Filters: []credential.Filter{{Event: "admitted", Purpose: "treatment", Responder: "hospital", Sections: []string{allergies}}},
		Sources: []credential.Source{{ServiceType: "hospital", Opens: true}},
	}, p.linkKey.Signer().Key))(t)
	install := func(card string) error {
		return p.call("clinic", p.linkKey, &consent.SetCredential{Revision: 1, Assertion: string(assertion), Card: card}, nil)
	}
	proofFor := func(linkKey seal.PrivateKey) string {
		return must(consent.Sign(seal.NewKey().Signer(), &consent.Card{Claims: consent.NewClaims(linkKey.Public().ID(), e.Clock.Now())}))(t)
	}
	refused(t, "installing the printed code", install(e.card), stanzas.Invalid)
	refused(t, "installing a card that was signed for another link", install(proofFor(seal.NewKey())), stanzas.Invalid)
	check(t, install(proofFor(p.linkKey)))
	finds("by the new card", events.Event{})
}

func TestASlipInAnEpisodesIDIsNotReportedAsClosed(t *testing.T) {
	e := newEmergency(t)
	id, token := e.awake("minor")
	_, err := e.attempt(e.ctx, e.Ward, events.Event{Type: "discharged", Episode: id[1:] + id[:1]})
	refused(t, "closing it", err, stanzas.Invalid, "not an episode")
	e.sees("the medic", e.Medic, token, firstAid)
}

func TestChangingThePolicyReopensNothing(t *testing.T) {
	e := newEmergency(t)
	id, token := e.awake("critical")
	e.step(e.Ward, "admitted", id)
	e.enable(func(p *walletsim.EmergencyPolicy) {
		p.Sources = []walletsim.TrustedSource{{ServiceType: "dispatch", Opens: true}, {ServiceType: "ambulance"}}
	})
	e.shutOut("once the ward is no longer trusted", e.Medic, token)
}

func TestAnAuthorityThatMissedAWithdrawalStillEndsItsEpisodes(t *testing.T) {
	e := newEmergency(t)
	_, token := e.awake("minor")
	check(t, e.Clinic.Close())
	refused(t, "disabling", errOf(e.wallet.DisableEmergency(e.ctx)), stanzas.Unavailable)
	check(t, e.StartAuthority(e.ctx, e.Clinic))
	e.enable(func(*walletsim.EmergencyPolicy) {})
	reading, err := e.Medic.Read(e.ctx, token)
	refused(t, "reading", err, rp.ErrRevoked)
	equal(t, "answers", len(reading.Answers), 0)
}

func TestACorrectedIdentifierStopsFindingTheWrongRecord(t *testing.T) {
	e := newEmergency(t)
	e.enable(func(p *walletsim.EmergencyPolicy) { p.ByIdentifier = true })
	e.Clinic.Data.Set("patient", "patient_id", "HN 000-0001")
	id := e.publish(e.Ward, events.Event{Type: "admitted", Patient: testfed.PatientID}).Episode
	e.sees("the ward", e.Ward, e.claim(e.Ward, id), "fractured wrist, penicillin, warfarin")
}

func TestARespondersOldestClaimMakesWay(t *testing.T) {
	e := newEmergency(t)
	id, oldest := e.awake("minor")
	var newest rp.Token
	for range 32 {
		newest = e.claim(e.Medic, id)
	}
	e.sees("the newest", e.Medic, newest, firstAid)
	refused(t, "the oldest", errOf(e.Medic.Read(e.ctx, oldest)), rp.ErrExpired)
}

func TestOnlyAnAuthorityThatHoldsTheLocatorMayServe(t *testing.T) {
	e := newEmergency(t)
	check(t, e.Clinic.Close())
	n, id, locator := e.impostor("clinic", nil), e.accident(), must(episode.CardLocator(e.card))(t)
	serve := func(key seal.PrivateKey) error {
		holder := must(consent.Sign(key.Signer(), &consent.Holder{Claims: consent.NewClaims(n.Address, n.Now())}))(t)
		call := &consent.FetchEvents{Episode: consent.EpisodeRef(id), Tag: locator.Tag(), Serve: holder}
		return n.Client.Call(e.ctx, peer.Service{Address: e.Address("broker"), Role: trust.Broker}, n.Signer, call, nil)
	}
	refused(t, "knowing only the tag", serve(seal.NewKey()), stanzas.Invalid, "holds the locator")
	e.onScene(id, "minor") // which would wait for its receipt, had it been listed
	check(t, serve(locator.TagKey()))
}
