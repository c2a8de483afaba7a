package samlidp_test

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
)

const (
	libraryConsumer = "https://library.example/acs"
	libraryMetadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:library">
<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="` + libraryConsumer + `"/>
<AttributeConsumingService index="1"><ServiceName xml:lang="en">Loans</ServiceName><RequestedAttribute Name="` + displayName + `"/></AttributeConsumingService>
</SPSSODescriptor></EntityDescriptor>`
)

var libraryTime = time.Date(2031, 5, 1, 9, 0, 0, 0, time.UTC)

func libraryRequest(attributes, content string) string {
	return `<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="r1" Version="2.0" ` +
		`IssueInstant="2031-05-01T09:00:00Z" ` + attributes + `><Issuer>urn:library</Issuer>` + content + `</p:AuthnRequest>`
}

// libraryProvider knows one service, and needs no federation.
func libraryProvider(t testing.TB) *samlidp.Provider {
	t.Helper()
	service, err := samlidp.LoadService([]byte(libraryMetadata), samlidp.Settings{}, libraryTime)
	if err != nil {
		t.Fatal(err)
	}
	p, err := samlidp.New(&url.URL{Scheme: "https", Host: "gateway.example"}, samlidp.KeyPair{}, []*samlidp.Service{service}, func() time.Time { return libraryTime })
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func acceptPosted(p *samlidp.Provider, xml, relayState string) (*samlidp.Request, error) {
	form := url.Values{"SAMLRequest": {base64.StdEncoding.EncodeToString([]byte(xml))}, "RelayState": {relayState}}
	r := httptest.NewRequest(http.MethodPost, samlidp.SignOnPath, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return p.Accept(httptest.NewRecorder(), r)
}

func FuzzRequestAndMetadata(f *testing.F) {
	p := libraryProvider(f)
	for _, seed := range []string{
		libraryRequest(`AssertionConsumerServiceURL="`+libraryConsumer+`" Destination="https://gateway.example/saml/sso" ForceAuthn="true"`, `<Subject><NameID>ann</NameID></Subject>`),
		libraryRequest(`AssertionConsumerServiceIndex="1" AttributeConsumingServiceIndex="1"`,
			`<p:NameIDPolicy SPNameQualifier="urn:library"/><p:RequestedAuthnContext Comparison="exact"><AuthnContextClassRef>a</AuthnContextClassRef></p:RequestedAuthnContext>`),
	} {
		if _, err := acceptPosted(p, seed, ""); err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	f.Add(libraryRequest("", `<p:Extensions><Claim xmlns="`+sleepyheadNS+`" Episode="e" Purpose="treatment"/></p:Extensions>`))
	f.Add(libraryRequest("", `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo><Reference URI="#r1"/></SignedInfo><SignatureValue/></Signature>`))
	f.Add(libraryMetadata)
	f.Fuzz(func(t *testing.T, xml string) {
		if s, err := samlidp.LoadService([]byte(xml), samlidp.Settings{}, libraryTime); err == nil && s.ID == "" {
			t.Error("loaded a service with no entity ID")
		}
		r, err := acceptPosted(p, xml, "")
		if err != nil && !errors.As(err, new(samlidp.Fault)) {
			t.Errorf("the browser would be shown %q", err)
		}
		if err == nil && (r.Service != "urn:library" || r.Consumer != libraryConsumer || r.Claim != nil || r.Stale.Before(libraryTime)) {
			t.Errorf("accepted %+v", r)
		}
	})
}
