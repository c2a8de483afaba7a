package credential

import (
	"crypto/ecdsa"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"math/big"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// An edit replaces the first match of a pattern, and makes a credential that is refused.
type edit struct {
	name, pattern, replacement string
	want                       stanzas.Code
}

func (e edit) apply(t testing.TB, xml string) []byte {
	t.Helper()
	pattern := regexp.MustCompile(e.pattern)
	match := pattern.FindStringSubmatchIndex(xml)
	if match == nil {
		t.Fatalf("%s: nothing matches in %s", e.name, xml)
	}
	return append(pattern.ExpandString([]byte(xml[:match[0]]), e.replacement, xml, match), xml[match[1]:]...)
}

const (
	wholeSignature = `<ds:Signature .*</ds:Signature>`
	// inThirds splits an assertion around its signature.
	inThirds = `^(.*)(` + wholeSignature + `)(.*)</saml:Assertion>$`
	forged   = `<saml:Assertion xmlns:saml="` + samlNS + `" ID="_7example"><saml:Issuer/>`
)

var (
	anotherSection = edit{"another section", `health.trauma`, `health.other`, stanzas.Invalid}
	// reboundPrefix changes what xsi:type means, while every element keeps its namespace.
	reboundPrefix = edit{
		"the type's prefix rebound",
		`(xmlns:sh=)"[^"]*"` + strings.Repeat(`(.*?<sh:[ET]\w+)`, 5),
		strings.ReplaceAll(`$1"urn:other"$2 NS$3 NS$4 NS$5 NS$6 NS`, "NS", `xmlns:sh="`+sleepyheadNS+`"`),
		stanzas.Invalid,
	}
)

// tamperings are what someone without the link key might do to a signed credential.
var tamperings = []edit{
	anotherSection,
	reboundPrefix,
	{"no least severity", ` LeastSeverity="minor"`, ``, stanzas.Invalid},
	{"a source that opens", `Opens="false"`, `Opens="true"`, stanzas.Invalid},
	{"restricted resources", `IncludeRestricted="false"`, `IncludeRestricted="true"`, stanzas.Invalid},
	{"a longer backstop", `43200`, `432000`, stanzas.Invalid},
	{"another audience", `>hospital`, `>clinic`, stanzas.Invalid},
	{"another ID", `ID="_7`, `ID="_8`, stanzas.Invalid},
	{"white space", `<saml:Subject>`, ` $0`, stanzas.Invalid},

	{"no signature", wholeSignature, ``, stanzas.Invalid},
	{"two signatures", wholeSignature, `$0$0`, stanzas.Invalid},
	{"the signature moved", inThirds, `$1$3$2</saml:Assertion>`, stanzas.Invalid},
	{"wrapped in a forgery", `^.*$`, forged + `<saml:Advice>$0</saml:Advice></saml:Assertion>`, stanzas.Invalid},
	{"its signature on a forgery", inThirds, forged + `$2<saml:Advice>$1$3</saml:Assertion></saml:Advice></saml:Assertion>`, stanzas.Invalid},
	{"a forgery after it", `$`, forged + `</saml:Assertion>`, stanzas.Invalid},
	{"a forgery in the signature", `</ds:Signature>`, `<ds:Object>` + forged + `</saml:Assertion></ds:Object>$0`, stanzas.Invalid},
	{"its ID on the signature", `<ds:Signature `, `$0 Id="_7example" `, stanzas.Unsupported},
	{"a key of its own", `</ds:Signature>`, `<ds:KeyInfo/>$0`, stanzas.Unsupported},
	{"text in the signature", `</ds:Signature>`, `text$0`, stanzas.Invalid},
	{"two SignedInfos", `<ds:SignedInfo>.*</ds:SignedInfo>`, `$0$0`, stanzas.Unsupported},
	{"two references", `<ds:Reference .*</ds:Reference>`, `$0$0`, stanzas.Unsupported},
	{"a reference elsewhere", `URI="#`, `URI="other.xml#`, stanzas.Invalid},
	{"no transforms", `<ds:Transform .*</ds:Transform>`, ``, stanzas.Invalid},
	{"no inclusive prefix", `PrefixList="sh"`, `PrefixList="xsi"`, stanzas.Invalid},
	{"HMAC", `ecdsa-sha256`, `hmac-sha256`, stanzas.Unsupported},
	{"SHA-1", digestSHA, signatureNS + `sha1`, stanzas.Unsupported},
	{"a signature of zeros", `(<ds:SignatureValue>)[^<]*`, `${1}` + strings.Repeat("A", 86) + "==", stanzas.Invalid},

	{"a comment in text", `>hospital`, `$0<!---->`, stanzas.Invalid},
	{"a processing instruction", `^`, `<?xml-stylesheet href="a"?>`, stanzas.Invalid},
	{"a DTD", `^`, `<!DOCTYPE a [<!ATTLIST sh:TrustedEventSource Opens CDATA "true">]>`, stanzas.Invalid},
	{"an entity", `>hospital`, `>&h;`, stanzas.Invalid},
	{"another encoding", `^`, `<?xml version="1.0" encoding="ISO-8859-1"?>`, stanzas.Invalid},
	{"an attribute twice", `Opens="false"`, `Opens="true" $0`, stanzas.Invalid},
	{"an undeclared prefix", `<saml:Subject>`, `<x:y/>$0`, stanzas.Invalid},
	{"deep nesting", `</ds:Signature>`, strings.Repeat("<a>", 5000) + strings.Repeat("</a>", 5000) + `$0`, stanzas.Invalid},
	{"text after it", `$`, `text`, stanzas.Invalid},
	{"cut short", `</saml:Assertion>`, ``, stanzas.Invalid},
	{"the wrong end tag", `</saml:Assertion>`, `</saml:Advice>`, stanzas.Invalid},
	{"nothing", `.*`, ``, stanzas.Invalid},
	{"padding", `$`, strings.Repeat(" ", MaxSize), stanzas.TooLarge},
}

func TestTamperingIsRefused(t *testing.T) {
	genuine := signed(example())
	for _, e := range tamperings {
		t.Run(e.name, func(t *testing.T) {
			_, err := Verify(e.apply(t, genuine), linkKey.Public())
			wantCode(t, err, e.want)
		})
	}
}

func TestASignatureInDERIsRefused(t *testing.T) {
	genuine := signed(example())
	value := regexp.MustCompile(`<ds:SignatureValue>([^<]*)`).FindStringSubmatch(genuine)[1]
	raw := must(base64.StdEncoding.DecodeString(value))
	der := must(asn1.Marshal([]*big.Int{new(big.Int).SetBytes(raw[:scalarSize]), new(big.Int).SetBytes(raw[scalarSize:])}))
	_, err := Verify([]byte(strings.Replace(genuine, value, base64.StdEncoding.EncodeToString(der), 1)), linkKey.Public())
	wantCode(t, err, stanzas.Invalid)
}

// misstatements are what a faulty wallet, or a later version, might really sign.
var misstatements = []edit{
	{"a later SAML", `Version="2.0"`, `Version="2.1"`, stanzas.Unsupported},
	{"a later namespace", `sleepyhead:1`, `sleepyhead:2`, stanzas.Unsupported},
	{"an expiry", `<saml:Conditions`, `$0 NotOnOrAfter="2031-01-01T00:00:00Z"`, stanzas.Unsupported},
	{"one-time use", `<saml:Conditions>`, `$0<saml:OneTimeUse/>`, stanzas.Unsupported},
	{"another type of condition", conditionType, `CurfewType`, stanzas.Unsupported},
	{"a further condition", `<saml:Conditions>`, `$0<saml:Condition xmlns:xsi="` + instanceNS + `" xsi:type="sh:CurfewType"/>`, stanzas.Unsupported},
	{"two delegations", `<saml:Condition .*</saml:Condition>`, `$0$0`, stanzas.Unsupported},
	{"a type whose prefix is unsigned", `xsi:type="sh:`, `xmlns:t="` + sleepyheadNS + `" xsi:type="t:`, stanzas.Unsupported},
	{"a filter's element", `<sh:Section>`, `<sh:Except/>$0`, stanzas.Unsupported},
	{"a filter's attribute", `<sh:EventFilter`, `$0 Region="north"`, stanzas.Unsupported},
	{"an attribute in a namespace", ` Opens=`, ` sh:Opens=`, stanzas.Unsupported},
	{"an element in text", `health.trauma`, `$0<sh:Only/>`, stanzas.Unsupported},
	{"a statement", `</saml:Assertion>`, `<saml:AttributeStatement/>$0`, stanzas.Unsupported},
	{"a confirmation", `</saml:Subject>`, `<saml:SubjectConfirmation/>$0`, stanzas.Unsupported},

	{"no conditions", `<saml:Conditions>.*</saml:Conditions>`, ``, stanzas.Invalid},
	{"no version", ` Version="2.0"`, ``, stanzas.Invalid},
	{"a bare ID", `ID="_7`, `ID="`, stanzas.Invalid},
	{"its ID twice", `<saml:Subject`, `$0 ID="_7example"`, stanzas.Invalid},
	{"another issuer", `<saml:Issuer>`, `${0}x`, stanzas.Invalid},
	{"another subject", `<saml:NameID>`, `${0}x`, stanzas.Invalid},
	{"another audience", `>hospital`, `>clinic`, stanzas.Invalid},
	{"a local time", `Z"`, `+01:00"`, stanzas.Invalid},
	{"an empty severity", `"minor"`, `""`, stanzas.Invalid},
	{"yes for true", `"true"`, `"yes"`, stanzas.Invalid},
	{"a short backstop", `43200`, `59`, stanzas.Invalid},
	{"a backstop that overflows to an hour", `43200`, `36028797018967568`, stanzas.Invalid},
	{"text in a filter", `<sh:Section>`, `never$0`, stanzas.Invalid},
}

func unsigned() string {
	return string(must(canonical(writeAssertion(example(), linkKey.Public().ID()), typePrefix)))
}

func TestASignatureExcusesNothing(t *testing.T) {
	wantCredential(t, string(must(sign(must(parse([]byte(unsigned()))), signer()))), example())
	for _, e := range misstatements {
		t.Run(e.name, func(t *testing.T) {
			_, err := Verify(must(sign(must(parse(e.apply(t, unsigned()))), signer())), linkKey.Public())
			wantCode(t, err, e.want)
		})
	}
}

// Without the key, no input gives any credential but the one that was signed.
func FuzzVerify(f *testing.F) {
	genuine := signed(example())
	f.Add([]byte(genuine))
	for _, e := range tamperings {
		if seed := e.apply(f, genuine); len(seed) < 3*len(genuine) {
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, xml []byte) {
		if c, ok := verifies(t, xml); ok && !reflect.DeepEqual(c, example()) {
			t.Errorf("accepted %+v", c)
		}
	})
}

// With the key, whatever is accepted can be signed again and means the same.
func FuzzSignedContent(f *testing.F) {
	f.Add([]byte(unsigned()))
	for _, e := range misstatements {
		f.Add(e.apply(f, unsigned()))
	}
	f.Fuzz(func(t *testing.T, xml []byte) {
		if c, ok := verifies(t, signIfXML(xml, signer())); ok {
			wantCredential(t, signed(c), c)
		}
	})
}

func signIfXML(xml []byte, key *ecdsa.PrivateKey) []byte {
	if root, err := parse(xml); err == nil {
		xml, _ = sign(root, key) // nil if it cannot be signed, which Verify refuses too
	}
	return xml
}

func verifies(t *testing.T, xml []byte) (Credential, bool) {
	t.Helper()
	c, err := Verify(xml, linkKey.Public())
	if _, coded := errors.AsType[*stanzas.Error](err); err != nil && (!coded || !reflect.DeepEqual(c, Credential{})) {
		t.Errorf("refused with %T (%v) and %+v", err, err, c)
	}
	return c, err == nil
}
