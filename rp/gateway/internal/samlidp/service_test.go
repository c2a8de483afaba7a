package samlidp_test

import (
	"bytes"
	"compress/flate"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/ofelia-federation/ofelia/rp/gateway"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
)

const sleepyheadNS = "urn:ofelia:sleepyhead:protocol:1"

type keyPair struct {
	key         *rsa.PrivateKey
	certificate *x509.Certificate
}

var operatorKey, serviceKey = sync.OnceValue(newKeyPair), sync.OnceValue(newKeyPair)

func newKeyPair() keyPair {
	key, keyErr := rsa.GenerateKey(rand.Reader, 2048)
	template := &x509.Certificate{NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	template.Subject.CommonName = "test"
	der, signErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	certificate, err := x509.ParseCertificate(der)
	if err := errors.Join(keyErr, signErr, err); err != nil {
		panic(err)
	}
	return keyPair{key, certificate}
}

func (k keyPair) certificatePEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.certificate.Raw}))
}

func (k keyPair) keyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(k.key)}))
}

// A service is a service provider. Nothing listens at its addresses.
type service struct {
	w                      *world
	id, consumer, metadata string
}

// newService's metadata has a role with these attributes, and these elements before and after its consumer.
func (w *world) newService(name, attributes, before, after string) service {
	s := service{w: w, id: "https://" + name + ".example", consumer: "https://" + name + ".example/acs"}
	s.metadata = fmt.Sprintf(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="%s">
		<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" %s>%s
		<AssertionConsumerService Binding="%s" Location="%s" index="0"/>%s</SPSSODescriptor></EntityDescriptor>`,
		s.id, attributes, before, saml.HTTPPostBinding, s.consumer, after)
	return s
}

func keyDescriptor(use, more string) string {
	return fmt.Sprintf(`<KeyDescriptor use="%s"><KeyInfo xmlns="%s"><X509Data><X509Certificate>%s</X509Certificate></X509Data></KeyInfo>%s</KeyDescriptor>`,
		use, dsig.Namespace, base64.StdEncoding.EncodeToString(serviceKey().certificate.Raw), more)
}

func (s service) settings(t *testing.T, settings gateway.SAMLService) gateway.SAMLService {
	settings.Name, settings.Metadata = s.id, file(t, s.metadata)
	return settings
}

func (s service) library(t *testing.T) *saml.ServiceProvider {
	return &saml.ServiceProvider{
		EntityID: s.id, AcsURL: *must(url.Parse(s.consumer))(t), IDPMetadata: s.w.entity,
		Key: serviceKey().key, Certificate: serviceKey().certificate, AuthnNameIDFormat: saml.UnspecifiedNameIDFormat,
	}
}

// A request is an AuthnRequest that a test can change.
type request struct {
	*etree.Element
	t       *testing.T
	service service
	id      string
}

// request takes attributes to set, each name followed by its value.
func (s service) request(t *testing.T, attributes ...string) request {
	made := must(s.library(t).MakeAuthenticationRequest(s.w.url+samlidp.SignOnPath, saml.HTTPRedirectBinding, saml.HTTPPostBinding))(t)
	r := request{made.Element(), t, s, made.ID}
	for i := 0; i < len(attributes); i += 2 {
		r.CreateAttr(attributes[i], attributes[i+1])
	}
	return r
}

func (r request) edit(change func(*etree.Element)) request {
	r.Element = r.Copy()
	change(r.Element)
	return r
}

func (r request) signer(k keyPair, method string) *dsig.SigningContext {
	signer := must(dsig.NewSigningContext(k.key, [][]byte{k.certificate.Raw}))(r.t)
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	check(r.t, signer.SetSignatureMethod(method))
	return signer
}

func (r request) signed() request { return r.signedWith(serviceKey(), dsig.RSASHA256SignatureMethod) }

func (r request) signedWith(k keyPair, method string) request {
	return r.edit(func(e *etree.Element) {
		e.InsertChildAt(1, must(r.signer(k, method).ConstructSignature(e.Copy(), true))(r.t))
	})
}

func (r request) xml() []byte { return must(etree.NewDocumentWithRoot(r.Copy()).WriteToBytes())(r.t) }

const relayState = `/back?to="<b>&é`

func (r request) post(v *visitor) page {
	return v.post(r.service.w.url+samlidp.SignOnPath, url.Values{"SAMLRequest": {base64.StdEncoding.EncodeToString(r.xml())}, "RelayState": {relayState}})
}

func (r request) query() string {
	var deflated bytes.Buffer
	writer := must(flate.NewWriter(&deflated, flate.BestSpeed))(r.t)
	must(writer.Write(r.xml()))(r.t)
	check(r.t, writer.Close())
	return "SAMLRequest=" + url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes())) + "&RelayState=" + url.QueryEscape(relayState)
}

// signedQuery is for the Redirect binding.
func (r request) signedQuery() string {
	query := r.query() + "&SigAlg=" + url.QueryEscape(dsig.RSASHA256SignatureMethod)
	signature := must(r.signer(serviceKey(), dsig.RSASHA256SignatureMethod).SignString(query))(r.t)
	return query + "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))
}

func (w *world) signOn(query string) string { return w.url + samlidp.SignOnPath + "?" + query }

func (r request) redirect(v *visitor) page { return v.get(r.service.w.signOn(r.query())) }

// response returns the XML that a page posts to the service.
func (r request) response(p page) []byte {
	r.t.Helper()
	if p.response() == "" {
		r.t.Fatalf("no response in %d %s", p.status, p.body)
	}
	equal(r.t, "the form's action", p.after(`action="`), r.service.consumer)
	equal(r.t, "RelayState", p.after(`name="RelayState" value="`), relayState)
	return must(base64.StdEncoding.DecodeString(p.response()))(r.t)
}

// assertion has the library check a response as a service provider would.
func (r request) assertion(p page) *saml.Assertion {
	r.t.Helper()
	library := r.service.library(r.t)
	assertion, err := library.ParseXMLResponse(r.response(p), []string{r.id}, library.AcsURL)
	if invalid, ok := errors.AsType[*saml.InvalidResponseError](err); ok {
		err = invalid.PrivateErr
	}
	check(r.t, err)
	return assertion
}

// status returns the codes and the message of a response with no assertion.
func (r request) status(p page) string {
	r.t.Helper()
	response := parse(r.t, r.response(p))
	equal(r.t, "InResponseTo", response.SelectAttrValue("InResponseTo", ""), r.id)
	equal(r.t, "the response's parts", len(response.ChildElements()), 3)
	var status string
	for _, code := range response.FindElements("//StatusCode") {
		status += strings.TrimPrefix(code.SelectAttrValue("Value", ""), "urn:oasis:names:tc:SAML:2.0:status:") + " "
	}
	return status + response.FindElement("//StatusMessage").Text()
}

func (r request) wantStatus(p page, codes string) {
	r.t.Helper()
	if status := r.status(p); !strings.HasPrefix(status, codes+" ") {
		r.t.Errorf("got the status %q, want %s", status, codes)
	}
}

func parse(t *testing.T, xml []byte) *etree.Element {
	t.Helper()
	document := etree.NewDocument()
	check(t, document.ReadFromBytes(xml))
	return document.Root()
}

// attributes returns NAME=VALUE|VALUE for each, a line apiece.
func attributes(assertion *saml.Assertion) string {
	var lines []string
	for _, statement := range assertion.AttributeStatements {
		for _, attribute := range statement.Attributes {
			var values []string
			for _, value := range attribute.Values {
				values = append(values, value.Value)
			}
			lines = append(lines, attribute.Name+"="+strings.Join(values, "|"))
		}
	}
	return strings.Join(lines, "\n")
}
