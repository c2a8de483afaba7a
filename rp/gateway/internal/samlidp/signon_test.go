package samlidp_test

import (
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const displayName = "urn:oid:2.16.840.1.113730.3.1.241"

func (r request) policy(attribute, value string) request {
	return r.edit(func(e *etree.Element) { e.SelectElement("NameIDPolicy").CreateAttr(attribute, value) })
}

func (r request) about(name string) request {
	return r.edit(func(e *etree.Element) {
		e.InsertChildAt(1, (&saml.Subject{NameID: &saml.NameID{Value: name}}).Element())
	})
}

func (w *world) testSignOn(t *testing.T) {
	library := w.newService("library", "", "", "")
	journal := w.newService("journal", `AuthnRequestsSigned="true"`, keyDescriptor("signing", "")+keyDescriptor("encryption", ""), `
		<AttributeConsumingService index="0">
		<RequestedAttribute Name="displayName" isRequired="true"/>
		<RequestedAttribute Name="urn:ofelia:attribute:birthdate"/>
		<RequestedAttribute Name="urn:ofelia:attribute:edu.student"/>
		<RequestedAttribute Name="shoe"/>
		</AttributeConsumingService>`)
	w.serve(t, journal.settings(t, gateway.SAMLService{}), library.settings(t, gateway.SAMLService{
		Attributes: []string{"name", "edu.field"}, Names: map[string]string{"edu.field": "subject"}, OnwardOrigins: []string{"https://shelves.example/"},
	}))
	wallet, v := must(w.Wallet(t.Context(), "other", w.University))(t), newVisitor(t)

	r := library.request(t, "IsPassive", "true")
	answer := r.redirect(v)
	r.wantStatus(answer, "Responder NoPassive")
	checkWithTools(t, r.response(answer))

	r = library.request(t)
	answer, granted := v.signIn(r.redirect(v), wallet, walletsim.Approval{})
	first := r.assertion(answer)
	name := *first.Subject.NameID
	equal(t, "attributes", attributes(first), "subject=Glaciology\n"+displayName+"=Tomas Okerlund")
	equal(t, "the name's format", name.Format, string(saml.PersistentNameIDFormat))
	equal(t, "policy", answer.header.Get("Content-Security-Policy"), "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "+
		"frame-ancestors 'none'; base-uri 'none'; form-action https://library.example https://shelves.example")

	t.Run("values are read afresh and markup stays text", func(t *testing.T) {
		const markup = "</saml:AttributeValue><!--x--><script>&amp;]]>\r\n\t\"Ü"
		w.University.Data.Set("other", "edu.field", []string{markup, "bell\a"})
		r := library.request(t, "IsPassive", "true")
		answer := r.post(v)
		equal(t, "a control character", r.assertion(answer).AttributeStatements[0].Attributes[0].Values[1].Value, "bell\uFFFD")
		assertion := checkWithTools(t, r.response(answer))
		equal(t, "markup", parse(t, assertion).FindElement("//AttributeValue").Text(), markup)
		if verify(t, []byte(strings.Replace(string(assertion), "Tomas", "Tamas", 1))) == nil {
			t.Error("xmlsec1 took an altered assertion")
		}
	})
	t.Run("transient names differ each time", func(t *testing.T) {
		seen := map[string]bool{name.Value: true}
		for range 2 {
			r := library.request(t).policy("Format", string(saml.TransientNameIDFormat))
			transient := r.assertion(r.redirect(v)).Subject.NameID
			equal(t, "format", transient.Format, string(saml.TransientNameIDFormat))
			equal(t, "seen before", seen[transient.Value], false)
			seen[transient.Value] = true
		}
	})
	t.Run("another service gets its own consent and name, encrypted", func(t *testing.T) {
		r := journal.request(t)
		answer, _ := v.signIn(v.get(w.signOn(r.signedQuery())), wallet, walletsim.Approval{Only: []string{"name", "edu.student"}})
		assertion := r.assertion(answer)
		equal(t, "attributes", attributes(assertion), "urn:ofelia:attribute:edu.student=false\ndisplayName=Tomas Okerlund")
		equal(t, "the same name", assertion.Subject.NameID.Value == name.Value, false)
		equal(t, "in the clear", strings.Contains(string(r.response(answer)), "Okerlund"), false)
		checkWithTools(t, r.response(answer))
	})
	t.Run("ForceAuthn needs a scan, and the name persists", func(t *testing.T) {
		r := library.request(t, "ForceAuthn", "true", "IsPassive", "true")
		r.wantStatus(r.redirect(v), "Responder NoPassive")
		r = library.request(t, "ForceAuthn", "true").about(name.Value)
		var answer page
		answer, granted = v.signIn(r.post(v), wallet, walletsim.Approval{})
		again := r.assertion(answer)
		equal(t, "name", *again.Subject.NameID, name)
		equal(t, "signed in later", again.AuthnStatements[0].AuthnInstant.After(first.AuthnStatements[0].AuthnInstant), true)
	})
	t.Run("what cannot be met is a status", func(t *testing.T) {
		password := &saml.RequestedAuthnContext{AuthnContextClassRefs: []string{"urn:oasis:names:tc:SAML:2.0:ac:classes:Password"}}
		for _, c := range []struct {
			request
			want string
		}{
			{library.request(t).policy("Format", string(saml.EmailAddressNameIDFormat)), "Requester InvalidNameIDPolicy"},
			{library.request(t).policy("SPNameQualifier", journal.id), "Requester InvalidNameIDPolicy"},
			{library.request(t).about("someone else"), "Requester UnknownPrincipal"},
			{library.request(t).edit(func(e *etree.Element) { e.AddChild(password.Element()) }), "Responder NoAuthnContext"},
		} {
			c.wantStatus(c.redirect(v), c.want)
		}
		long := library.request(t).about(strings.Repeat("n", 257))
		long.wantStatus(long.redirect(newVisitor(t)), "Requester UnknownPrincipal") // before any sign-in is stored
	})
	t.Run("a denial is a status", func(t *testing.T) {
		r, v := library.request(t), newVisitor(t)
		code := r.redirect(v)
		check(t, wallet.Deny(t.Context(), must(wallet.Scan(t.Context(), code.link()))(t).ID))
		testenv.Eventually(t, "the denial", func() bool { return strings.Contains(v.get(code.url).body, "declined") })
		r.wantStatus(v.get(code.url+"/continue?cancel"), "Responder RequestDenied")
	})
	t.Run("revoking ends it", func(t *testing.T) {
		check(t, wallet.Revoke(t.Context(), granted))
		r := library.request(t, "IsPassive", "true")
		r.wantStatus(r.redirect(v), "Responder NoPassive")
	})
}

func (w *world) testBadRequests(t *testing.T) {
	plain, signing := w.newService("plain", "", "", ""), w.newService("signing", `AuthnRequestsSigned="true"`, keyDescriptor("signing", ""), "")
	w.serve(t, plain.settings(t, gateway.SAMLService{}), signing.settings(t, gateway.SAMLService{}))
	issued := func(d time.Duration) request {
		return plain.request(t, "IssueInstant", w.Clock.Now().Add(d).UTC().Format(time.RFC3339))
	}
	used := plain.request(t, "IsPassive", "true")
	used.wantStatus(used.redirect(newVisitor(t)), "Responder NoPassive")

	for name, c := range map[string]struct {
		request
		want string
	}{
		"an unknown service":         {w.newService("stranger", "", "", "").request(t), "not known here"},
		"a wrong consumer":           {plain.request(t, "AssertionConsumerServiceURL", plain.consumer+"/x"), "does not list that address"},
		"another service's consumer": {plain.request(t, "AssertionConsumerServiceURL", signing.consumer), "does not list that address"},
		"another destination":        {plain.request(t, "Destination", "https://other.example/sso"), "Destination"},
		"old":                        {issued(-2 * time.Minute), "too old"},
		"from the future":            {issued(time.Hour), "clock is wrong"},
		"replayed":                   {used, "has been used"},
		"markup as an ID":            {plain.request(t, "ID", `"><b>`), "well-formed"},
		"too large":                  {plain.request(t, "ProviderName", strings.Repeat("a", 100<<10)), "too large"},
		"unsigned":                   {signing.request(t), "must be signed"},
		"another key":                {signing.request(t).signedWith(operatorKey(), dsig.RSASHA256SignatureMethod), "must be signed"},
		"SHA-1":                      {signing.request(t).signedWith(serviceKey(), dsig.RSASHA1SignatureMethod), "SHA-1"},
	} {
		t.Run(name, func(t *testing.T) {
			c.redirect(newVisitor(t)).wantFault(t, c.want)
			c.post(newVisitor(t)).wantFault(t, c.want)
		})
	}
	plain.request(t, "ProviderName", strings.Repeat("a", 2<<20)).redirect(newVisitor(t)).wantFault(t, "usual size")
	newVisitor(t).get(w.signOn("")).wantFault(t, "well-formed")
}
