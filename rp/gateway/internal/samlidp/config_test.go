package samlidp_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/rp/gateway"
)

func (w *world) testKeys(t *testing.T) {
	published := func() string { return parse(t, w.metadata).FindElement("//X509Certificate").Text() }
	w.start(t, gateway.SAML{})
	made := published()
	w.serve(t)
	equal(t, "the operator's certificate", published(), base64.StdEncoding.EncodeToString(operatorKey().certificate.Raw))
	w.start(t, gateway.SAML{})
	equal(t, "the gateway's own, after a restart", published(), made)

	check(t, validate(t, w.metadata))
	for _, absent := range []string{"validUntil", "encryption", "Sleepyhead"} {
		equal(t, absent+" in the metadata", strings.Contains(string(w.metadata), absent), false)
	}
}

func (w *world) testConfiguration(t *testing.T) {
	type settings = gateway.SAMLService
	plain, responder := w.newService("plain", "", "", ""), w.newResponder("crew")
	edited := func(s service, from, to string) service {
		s.metadata = strings.ReplaceAll(s.metadata, from, to)
		return s
	}
	one := func(s service, given settings) gateway.SAML {
		return gateway.SAML{Services: []settings{s.settings(t, given)}}
	}
	unknown := `<AttributeConsumingService index="0"><RequestedAttribute Name="shoe" isRequired="true"/></AttributeConsumingService>`
	for want, cfg := range map[string]gateway.SAML{
		"not one service provider's":        one(service{id: "x", metadata: "<html/>"}, settings{}),
		"must be an https address":          one(edited(plain, "https:", "http:"), settings{}),
		"with the HTTP-POST binding":        one(edited(plain, "HTTP-POST", "HTTP-Artifact"), settings{}),
		"validUntil has passed":             one(w.newService("old", `validUntil="2001-01-01T00:00:00Z"`, "", ""), settings{}),
		"no certificate for signing":        one(edited(responder, keyDescriptor("signing", ""), ""), settings{Emergency: true}),
		"a certificate for encryption":      one(edited(responder, `"encryption"`, `"signing"`), settings{Emergency: true}),
		"certificate is damaged":            one(edited(responder, "<X509Certificate>", "<X509Certificate>!"), settings{}),
		"need a SleepyheadCredentialConsum": one(plain, settings{Emergency: true}),
		`requires "shoe"`:                   one(w.newService("shoes", "", "", unknown), settings{}),
		"is not an attribute's name":        one(plain, settings{Attributes: []string{"Given Name"}}),
		"a SAML name of its own":            one(plain, settings{Names: map[string]string{"name": "cn", "email": "cn"}}),
		"with a host name":                  one(plain, settings{OnwardOrigins: []string{"https://a.example;script-src"}}),
		"list each once":                    {Services: []settings{plain.settings(t, settings{}), plain.settings(t, settings{})}},
		"give both":                         {Key: "key.pem"},
		"its own unencrypted key":           {Certificate: file(t, operatorKey().certificatePEM()), Key: file(t, serviceKey().keyPEM())},
	} {
		opened, err := gateway.Open(t.Context(), w.config(cfg))
		if err == nil {
			check(t, opened.Close())
		}
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "gateway.saml") {
			t.Errorf("got %v, want the setting and %q", err, want)
		}
	}
}
