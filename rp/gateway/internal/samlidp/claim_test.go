package samlidp_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// newResponder returns a service whose consumer is its one for claims.
func (w *world) newResponder(name string) service {
	consumer := "https://" + name + ".example/sleepyhead"
	extensions := fmt.Sprintf(`<Extensions><SleepyheadCredentialConsumerService xmlns="%s" Binding="%s" Location="%s" index="0"/></Extensions>`,
		sleepyheadNS, saml.HTTPPostBinding, consumer)
	s := w.newService(name, "", extensions+keyDescriptor("signing", "")+
		keyDescriptor("encryption", `<EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes256-gcm"/>`), "")
	s.consumer = consumer
	return s
}

func (s service) claim(t *testing.T, episode string, attributes ...string) request {
	return s.request(t, attributes...).edit(func(e *etree.Element) {
		extensions := etree.NewElement("samlp:Extensions")
		claim := extensions.CreateElement("sh:Claim")
		claim.CreateAttr("xmlns:sh", sleepyheadNS)
		claim.CreateAttr("Episode", episode)
		e.InsertChildAt(1, extensions)
	})
}

func setInClaim(attribute, value string) func(*etree.Element) {
	return func(e *etree.Element) { e.FindElement("Extensions/Claim").CreateAttr(attribute, value) }
}

// sections returns the sorted values of an assertion, each after its friendly name.
func sections(assertion *saml.Assertion) string {
	var all []string
	for _, attribute := range assertion.AttributeStatements[0].Attributes {
		for _, value := range attribute.Values {
			all = append(all, strings.TrimPrefix(attribute.FriendlyName, "health.")+":"+value.Value)
		}
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

func (w *world) testEmergency(t *testing.T) {
	crew, unmarked := w.newResponder("crew"), w.newResponder("unmarked")
	w.serve(t, crew.settings(t, gateway.SAMLService{Emergency: true}), unmarked.settings(t, gateway.SAMLService{}))
	wallet, v := must(w.Wallet(t.Context(), "patient", w.Hospital, w.Clinic))(t), newVisitor(t)
	card := must(wallet.EnableEmergency(t.Context(), walletsim.ReadyMade()))(t).Card

	var episode string
	publish := func(source *testfed.Responder, eventType, severity string, admit ...string) {
		event := events.Event{Type: eventType, Severity: severity, Card: card, Episode: episode, Admit: admit}
		episode = must(source.Events.Publish(t.Context(), event))(t).Episode
	}
	awake := func() string {
		r := crew.claim(t, episode)
		return sections(r.assertion(v.get(w.signOn(r.signedQuery()))))
	}
	dormant := func(why string, r request) {
		t.Helper()
		equal(t, why, r.status(r.signed().post(v)), "Responder RequestDenied Nothing is awake for this responder in this episode.")
	}

	publish(w.Dispatch, "accident", "", w.Medic.Address, w.Address("gateway"))
	dormant("before anyone is on the scene", crew.claim(t, episode))

	publish(w.Medic, "on-scene", "minor", w.Address("gateway"))
	equal(t, "a minor injury", awake(), "allergies:latex, allergies:penicillin, complete:true, trauma:fractured wrist")
	dormant("another purpose", crew.claim(t, episode).edit(setInClaim("Purpose", "research")))
	failing := crew.claim(t, episode).edit(setInClaim("Purpose", "<b>")).signed()
	equal(t, "an ill-formed purpose is a failure", strings.HasPrefix(failing.status(failing.post(v)), "Responder The claim failed"), true)
	dormant("an unknown episode", crew.claim(t, strings.Repeat("A", len(episode))))
	dormant("an ill-formed episode", crew.claim(t, "<b>"))
	t.Run("the assertion", func(t *testing.T) { w.testDelegation(t, crew, episode) })
	t.Run("bad claims", func(t *testing.T) { testBadClaims(t, crew, unmarked, episode) })

	publish(w.Medic, "on-scene", "critical", w.Address("gateway"))
	equal(t, "a critical one", awake(), "allergies:latex, allergies:penicillin, complete:true, medications:warfarin, results:low ferritin, trauma:fractured wrist")

	claims := func() int {
		return len(slices.DeleteFunc(must(wallet.Log(t.Context()))(t), func(e walletsim.LogEntry) bool { return e.Action != "claim" }))
	}
	before := claims()
	awake()
	if after := claims(); before == 0 || after != before {
		t.Errorf("asking again took the claims in her log from %d to %d", before, after)
	}

	down := func(context.Context) error { return errors.New("down") }
	w.Clinic.Data.BeforeRead(down)
	equal(t, "without the clinic", awake(), "allergies:penicillin, complete:false, medications:warfarin, trauma:fractured wrist")
	w.Hospital.Data.BeforeRead(down)
	r := crew.claim(t, episode).signed()
	equal(t, "without either", r.status(r.post(v)), "Responder Something on the way is down. Try again.")
	w.Clinic.Data.BeforeRead(nil)
	w.Hospital.Data.BeforeRead(nil)

	publish(w.Medic, "admitted", "", w.Ward.Address)
	dormant("after the hand-over", crew.claim(t, episode))
	publish(w.Ward, "discharged", "")
	dormant("after discharge", crew.claim(t, episode))
}

func (w *world) testDelegation(t *testing.T, crew service, episode string) {
	r := crew.claim(t, episode).edit(setInClaim("Purpose", "treatment")).
		edit(func(e *etree.Element) { e.RemoveAttr("AssertionConsumerServiceURL") }).signed()
	answer := r.post(newVisitor(t))
	assertion, response := r.assertion(answer), r.response(answer)
	equal(t, "subject", assertion.Subject.NameID.Value, episode)
	equal(t, "lifetime", assertion.Conditions.NotOnOrAfter.Sub(assertion.IssueInstant), 2*time.Minute)
	equal(t, "in the clear", strings.Contains(string(response), "penicillin") || strings.Contains(string(response), episode), false)
	equal(t, "the cipher that it asked for", strings.Contains(string(response), "aes256-gcm"), true)
	equal(t, "the gateway offers claims", len(parse(t, w.metadata).FindElements("//SleepyheadCredentialService")), 2)

	for _, document := range [][]byte{w.metadata, []byte(crew.metadata), r.xml()} {
		check(t, validate(t, document))
	}
	plain := checkWithTools(t, response)
	equal(t, "delegate", parse(t, plain).FindElement("Conditions/Condition/Delegate/NameID").Text(), "xmpp:"+w.Address("gateway"))
	if validate(t, []byte(strings.ReplaceAll(string(plain), "del:Delegate", "del:Other"))) == nil {
		t.Error("the schema for delegation is not in force")
	}
	if validate(t, r.edit(setInClaim("Other", "")).xml()) == nil {
		t.Error("the schema for claims is not in force")
	}
}

// Each of these would get an assertion for the episode, which is awake, but for its one fault.
func testBadClaims(t *testing.T, crew, unmarked service, episode string) {
	v := newVisitor(t)
	used := crew.claim(t, episode).signed()
	used.assertion(used.post(v))
	// wrapped moves a signature for another episode onto a claim for this one.
	wrapped := func(sameID bool) request {
		genuine := crew.claim(t, "other").signed()
		return crew.claim(t, episode).edit(func(e *etree.Element) {
			if sameID {
				e.CreateAttr("ID", genuine.id)
			}
			e.InsertChildAt(1, genuine.SelectElement("Signature"))
			e.SelectElement("Signature").CreateElement("ds:Object").AddChild(genuine.Element)
		})
	}
	smuggled := crew.request(t, "AssertionConsumerServiceURL", crew.id+"/acs").signed().edit(func(e *etree.Element) {
		e.SelectElement("Signature").CreateElement("ds:Object").AddChild(crew.claim(t, episode).SelectElement("Extensions"))
	})
	for name, c := range map[string]struct {
		request
		want string
	}{
		"unsigned":                 {crew.claim(t, episode), "must be signed"},
		"another key":              {crew.claim(t, episode).signedWith(operatorKey(), dsig.RSASHA256SignatureMethod), "must be signed"},
		"altered":                  {crew.claim(t, "other").signed().edit(setInClaim("Episode", episode)), "must be signed"},
		"wrapped":                  {wrapped(false), "must be signed"},
		"wrapped, with its ID":     {wrapped(true), "must be signed"},
		"inside the signature":     {smuggled, "directly in its Extensions"},
		"replayed":                 {used, "has been used"},
		"replayed, with a new ID":  {used.edit(func(e *etree.Element) { e.CreateAttr("ID", "_new") }), "must be signed"},
		"replayed, ID as a prefix": {used.edit(func(e *etree.Element) { e.CreateAttr("xmlns:ID", "_new") }), "must be signed"},
		"a service not marked":     {unmarked.claim(t, episode).signed(), "no emergency access"},
		"the consumer for sign-in": {crew.claim(t, episode, "AssertionConsumerServiceURL", crew.id+"/acs").signed(), "does not list that address"},
		"a wrong consumer":         {crew.claim(t, episode, "AssertionConsumerServiceURL", unmarked.consumer).signed(), "does not list that address"},
	} {
		t.Run(name, func(t *testing.T) {
			c.post(v).wantFault(t, c.want)
			c.redirect(v).wantFault(t, c.want)
		})
	}

	_, signature, _ := strings.Cut(crew.claim(t, "other").signedQuery(), "&SigAlg")
	v.get(crew.w.signOn(crew.claim(t, episode).query()+"&SigAlg"+signature)).wantFault(t, "must be signed")

	// A signature leaves out an unused namespace declaration, so one must not pass for an attribute.
	r := crew.claim(t, "other").signed().edit(setInClaim("xmlns:Episode", episode))
	r.wantStatus(r.post(v), "Responder RequestDenied")
}
