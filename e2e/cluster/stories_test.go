package cluster

import (
	"errors"
	"strings"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A customer has given the shop a token for what her university and her bank know.
type customer struct {
	*site
	wallet *testfed.Wallet
	token  rp.Token
}

// newCustomer takes the place of the subject's earlier wallet, whose grants end.
func (s *site) newCustomer(subject string, approval walletsim.Approval) customer {
	s.t.Helper()
	wallet := must(s.Wallet(s.ctx, subject, s.University, s.Bank))(s.t)
	ask := rp.Ask{Attributes: []string{"edu.student", servedBy, "bank.cardholder"}}
	return customer{s, wallet, must(wallet.Grant(s.ctx, s.two.shop, ask, approval))(s.t)}
}

// read returns the side whose university answered a side's shop.
func (c customer) read(d *side) (string, error) {
	reading, err := d.shop.Read(c.ctx, c.token, servedBy)
	return reading.Values[servedBy].Text(), err
}

// awaitAnswer waits until one side's shop is answered by the university of another, or the same.
func (c customer) awaitAnswer(d, by *side) {
	c.t.Helper()
	testenv.Eventually(c.t, "side "+by.name+" to answer shop "+d.name, func() bool {
		who, err := c.read(d)
		return err == nil && who == by.name
	})
}

func (c customer) getsDiscount(sides ...*side) {
	c.t.Helper()
	for _, d := range sides {
		values := must(d.shop.Read(c.ctx, c.token))(c.t).Values
		c.equal("student and cardholder, at shop "+d.name, values["edu.student"].Text()+" "+values["bank.cardholder"].Text(), "true true")
	}
}

func (c customer) revoke() {
	c.t.Helper()
	check(c.t, c.wallet.Revoke(c.ctx, c.token.ID))
}

func (c customer) isRevoked(sides ...*side) {
	c.t.Helper()
	for _, d := range sides {
		reading, err := d.shop.Read(c.ctx, c.token)
		c.refused("shop "+d.name+" after she revokes", reading, err, rp.ErrRevoked)
	}
}

func (s *site) refused(who string, reading rp.Reading, err, want error) {
	s.t.Helper()
	if !errors.Is(err, want) || len(reading.Values) > 0 {
		s.t.Errorf("%s: got %d values and %v, want none and %v", who, len(reading.Values), err, want)
	}
}

// enableEmergency returns the card of a patient of the hospital and the clinic.
func (s *site) enableEmergency() (card string) {
	s.t.Helper()
	wallet := must(s.Wallet(s.ctx, "patient", s.Hospital, s.Clinic))(s.t)
	card = must(wallet.EnableEmergency(s.ctx, walletsim.ReadyMade()))(s.t).Card
	check(s.t, wallet.Close())
	return card
}

// An emergency is one episode, with the medic on the scene.
type emergency struct {
	*site
	card, episode string
	medic         rp.Token
}

func (s *site) newEmergency(card string) emergency {
	s.t.Helper()
	e := emergency{site: s, card: card}
	e.episode = e.publish(s.Dispatch, events.Event{Type: "accident", Admit: []string{s.Medic.Address}}).Episode
	e.publish(s.Medic, events.Event{Type: "on-scene", Severity: "critical"})
	e.medic = e.claim(s.Medic)
	return e
}

func (e emergency) publish(source *testfed.Responder, event events.Event) events.Published {
	e.t.Helper()
	event.Card, event.Episode = e.card, e.episode
	return must(source.Events.Publish(e.ctx, event))(e.t)
}

// claim waits for both authorities, since nothing says when each has heard of an accident.
func (e emergency) claim(r *testfed.Responder) (token rp.Token) {
	e.t.Helper()
	testenv.Eventually(e.t, "both authorities to grant a claim", func() bool {
		var err error
		token, err = r.Claim(e.ctx, rp.Claim{Episode: e.episode})
		return err == nil && len(token.Grants) == 2
	})
	return token
}

// sees checks that a reading has the parts of both authorities, and returns the allergies.
func (e emergency) sees(party *testfed.Party, token rp.Token) string {
	e.t.Helper()
	values := must(party.Read(e.ctx, token))(e.t).Values
	e.equal("the hospital's medications", string(values["health.medications"].JSON), `["warfarin"]`)
	e.equal("the clinic's allergy is there", strings.Contains(string(values[allergies].JSON), "latex"), true)
	return string(values[allergies].JSON)
}

func (e emergency) medicSees(sides ...*side) {
	e.t.Helper()
	for _, d := range sides {
		e.sees(d.medic, e.medic)
	}
}

func (e emergency) admit() {
	e.t.Helper()
	e.equal("receipts for the admission", e.publish(e.Ward, events.Event{Type: "admitted"}).Receipts, 2)
}

func (e emergency) medicIsShutOut(sides ...*side) {
	e.t.Helper()
	for _, d := range sides {
		reading, err := d.medic.Read(e.ctx, e.medic)
		e.refused("medic "+d.name+" after the hand-over", reading, err, rp.ErrDormant)
	}
}

func (e emergency) treatAndDischarge() {
	e.t.Helper()
	token := e.claim(e.Ward)
	e.sees(e.Ward.Party, token)
	e.equal("receipts for the discharge", e.publish(e.Ward, events.Event{Type: "discharged"}).Receipts, 2)
	reading, err := e.Ward.Read(e.ctx, token)
	e.refused("the ward after the discharge", reading, err, rp.ErrDormant)
}
