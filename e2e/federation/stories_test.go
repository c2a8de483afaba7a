package federation

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const student, field, cardholder = "edu.student", "edu.field", "bank.cardholder"

// The parts run in order, since the later ones stop what the earlier ones use.
func TestAcrossTwoServersUnderTwoRoots(t *testing.T) {
	w := newWorld(t)
	t.Run("the bookstore", w.bookstore)
	t.Run("from accident to discharge", w.emergency)
	t.Run("a later root takes her word", w.laterRoot)
	t.Run("a broker needs a list for each root", w.listForEachRoot)
	t.Run("people at two brokers", w.twoBrokers)
	t.Run("one link scanned at both brokers", w.scannedAtBoth)
	t.Run("a silent broker", w.silentBroker)
	t.Run("a broker that is down", w.brokerDown)
	t.Run("bounces name no authority", w.bounces)
}

func (w *world) ask(t *testing.T, names ...string) *rp.Request {
	t.Helper()
	return must(w.shop.Ask(w.ctx, rp.Ask{Attributes: names}))(t)
}

func (w *world) approve(t *testing.T, p person, request *rp.Request) walletsim.Request {
	t.Helper()
	if request.Link != "" {
		must(p.Scan(w.ctx, request.Link))(t)
	}
	return must(p.Approve(w.ctx, request.ID, walletsim.Approval{}))(t)
}

func (w *world) grant(t *testing.T, p person, request *rp.Request) rp.Token {
	t.Helper()
	w.approve(t, p, request)
	return must(request.Wait(w.ctx))(t)
}

func (w *world) reads(t *testing.T, token rp.Token, name, want string) {
	t.Helper()
	equal(t, name, must(w.shop.Read(w.ctx, token, name))(t).Values[name].Text(), want)
}

func (w *world) bookstore(t *testing.T) {
	ines := w.enrol(t, "ines", northBroker, university, bank)
	token := w.grant(t, ines, w.ask(t, student, cardholder))
	vouched := make(map[string][]string)
	for _, answer := range must(w.shop.Read(w.ctx, token))(t).Answers {
		vouched[answer.Class] = slices.Sorted(maps.Keys(answer.Values))
	}
	equal(t, "who vouches for what", fmt.Sprint(vouched), "map[academy:[edu.student] lender:[bank.cardholder]]")
	w.reads(t, token, student, "true")
	w.data[university].Set("ines", student, false)
	w.reads(t, token, student, "false")

	check(t, ines.Revoke(w.ctx, token.ID))
	reading, err := w.shop.Read(w.ctx, token)
	refused(t, "a read after she revokes", err, rp.ErrRevoked, "")
	equal(t, "values after she revokes", len(reading.Values), 0)
	for _, address := range []string{university, bank} {
		must(w.authorities[address].VerifyAudit(w.ctx))(t)
	}
}

func (w *world) emergency(t *testing.T) {
	const allergies, results = "health.allergies", "health.results"
	traces := make([]string, 16) // together, over four times what s2s allows in a stanza
	for i := range traces {
		traces[i] = strings.Repeat(rand.Text(), 5200)
	}
	for address, allergy := range map[string]string{hospital: "penicillin", clinic: "latex"} {
		w.data[address].Set("maud", "patient_id", testfed.PatientID)
		w.data[address].Set("maud", allergies, []string{allergy})
		w.startAuthority(t, address, northBroker)
	}
	w.data[hospital].Set("maud", results, traces)
	parties := map[string]*rp.Party{medic: w.startParty(t, medic), ward: w.startParty(t, ward)}
	sources := make(map[string]*events.Client)
	for _, address := range []string{dispatch, medic, ward} {
		cfg := events.Config{Node: w.files[address].Node, Broker: northBroker}
		if party := parties[address]; party != nil {
			cfg.Beside = party
		}
		sources[address] = must(events.Open(w.ctx, cfg))(t)
		defer sources[address].Close()
	}
	maud := w.enrol(t, "maud", northBroker, hospital, clinic)
	card := must(maud.EnableEmergency(w.ctx, walletsim.ReadyMade()))(t).Card
	check(t, maud.Close())

	var episode string
	publish := func(source string, event events.Event) events.Published {
		t.Helper()
		event.Episode, event.Card = episode, card
		return must(sources[source].Publish(w.ctx, event))(t)
	}
	sees := func(responder string, token rp.Token, name string) (items []string) {
		t.Helper()
		check(t, json.Unmarshal(must(parties[responder].Read(w.ctx, token, name))(t).Values[name].JSON, &items))
		return items
	}
	episode = publish(dispatch, events.Event{Type: "accident", Admit: []string{medic}}).Episode
	claim := rp.Claim{Episode: episode}
	refused(t, "a claim before the scene", errOf(parties[medic].Claim(w.ctx, claim)), rp.ErrDormant, "")

	publish(medic, events.Event{Type: "on-scene", Severity: "critical"})
	w.heard(t, episode, 2)
	testenv.Eventually(t, "an event pushed across s2s", func() bool { return w.wires[clinic].count("<message", w.servers[south].PubSub) > 0 })
	onScene := must(parties[medic].Claim(w.ctx, claim))(t)
	equal(t, "allergies", fmt.Sprint(slices.Sorted(slices.Values(sees(medic, onScene, allergies)))), "[latex penicillin]")
	equal(t, "the large answer is whole", slices.Equal(sees(medic, onScene, results), traces), true)

	equal(t, "receipts for the admission", publish(ward, events.Event{Type: "admitted"}).Receipts, 2)
	refused(t, "the ambulance after the hand-over", errOf(parties[medic].Read(w.ctx, onScene)), rp.ErrDormant, "")
	refused(t, "a claim at the wrong broker", errOf(parties[ward].Claim(w.ctx, rp.Claim{Episode: episode, Broker: southBroker})), rp.ErrDormant, "")
	refused(t, "a claim at a stranger", errOf(parties[ward].Claim(w.ctx, rp.Claim{Episode: episode, Broker: bank})), stanzas.Invalid, "add it to brokers")
	admitted := must(parties[ward].Claim(w.ctx, rp.Claim{Episode: episode, Broker: northBroker}))(t)
	equal(t, "allergies for the ward", len(sees(ward, admitted, allergies)), 2)

	equal(t, "receipts for the discharge", publish(ward, events.Event{Type: "discharged"}).Receipts, 2)
	refused(t, "the ward after the discharge", errOf(parties[ward].Read(w.ctx, admitted)), rp.ErrDormant, "")
	equal(t, "stanzas that name an authority to the medic", w.wires[medic].count(hospital)+w.wires[medic].count(clinic), 0)
}

// heard waits until both health authorities have logged so many events of an episode.
func (w *world) heard(t *testing.T, episode string, count int) {
	t.Helper()
	for _, address := range []string{hospital, clinic} {
		testenv.Eventually(t, address+" to hear of the events", func() bool {
			logged := 0
			for entry, err := range w.authorities[address].Audit(w.ctx) {
				if check(t, err); entry.Action == aa.ActionEvent && entry.Episode == episode {
					logged++
				}
			}
			return logged >= count
		})
	}
}
