package credential

import (
	"crypto"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	samlNS       = "urn:oasis:names:tc:SAML:2.0:assertion"
	instanceNS   = "http://www.w3.org/2001/XMLSchema-instance"
	sleepyheadNS = "urn:ofelia:sleepyhead:1"

	samlVersion   = "2.0"
	conditionType = "DelegationRestrictionType"
	// idPrefix makes an xs:ID of an identifier that starts with a digit.
	idPrefix = "_"
)

var errTooLarge = stanzas.Errorf(stanzas.TooLarge, "a signed credential may have %d KiB at most; use fewer filters or sections", MaxSize>>10)

// Sign returns c as an assertion whose issuer and subject are the ID of
// linkKey, a P-256 key. The assertion does not show the key.
func Sign(c Credential, linkKey crypto.Signer) ([]byte, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if linkKey == nil {
		return nil, invalidf("a credential needs a key to sign it")
	}
	public, err := seal.PublicKeyOf(linkKey.Public())
	if err != nil {
		return nil, invalidf("a credential must be signed with an ECDSA key on P-256")
	}
	return sign(writeAssertion(c, public.ID()), linkKey)
}

// Verify returns the credential that linkKey signed. The caller must still
// check that it is the credential's repository.
//
// Every error is a [*stanzas.Error]. Anything that this version does not know
// is [stanzas.Unsupported], since it might narrow the patient's consent.
func Verify(xml []byte, linkKey seal.PublicKey) (Credential, error) {
	if len(xml) > MaxSize {
		return Credential{}, errTooLarge
	}
	covered, err := verify(xml, linkKey)
	if err != nil {
		return Credential{}, err
	}
	root, err := parse(covered)
	if err != nil {
		return Credential{}, err
	}
	assertion := newReader(root)
	c := readAssertion(assertion, linkKey.ID())
	if err := assertion.finish(); err != nil {
		return Credential{}, err
	}
	if err := c.Validate(); err != nil {
		return Credential{}, err
	}
	return c, nil
}

func writeAssertion(c Credential, keyID string) *etree.Element {
	assertion := add(nil, "saml:Assertion", attrs{
		"xmlns:saml": samlNS, "xmlns:xsi": instanceNS, "xmlns:sh": sleepyheadNS,
		"Version": samlVersion, "ID": idPrefix + c.ID, "IssueInstant": c.Issued.UTC().Format(time.RFC3339Nano),
	})
	assertion.CreateElement("saml:Issuer").SetText(keyID)
	assertion.CreateElement("saml:Subject").CreateElement("saml:NameID").SetText(keyID)
	conditions := assertion.CreateElement("saml:Conditions")
	conditions.CreateElement("saml:AudienceRestriction").CreateElement("saml:Audience").SetText(c.Repository)

	delegation := add(conditions, "saml:Condition", attrs{
		"xsi:type":          "sh:" + conditionType,
		"BackstopSeconds":   strconv.Itoa(int(c.Backstop / time.Second)),
		"IncludeRestricted": strconv.FormatBool(c.Restricted),
	})
	for _, f := range c.Filters {
		filter := add(delegation, "sh:EventFilter", attrs{
			"Event": f.Event, "LeastSeverity": f.LeastSeverity, "Purpose": f.Purpose, "Responder": f.Responder,
		})
		for _, section := range f.Sections {
			filter.CreateElement("sh:Section").SetText(section)
		}
	}
	for _, s := range c.Sources {
		add(delegation, "sh:TrustedEventSource", attrs{"Address": s.Address, "ServiceType": s.ServiceType, "Opens": strconv.FormatBool(s.Opens)})
	}
	delegation.CreateElement("sh:EntityMedicalRepository").SetText(c.Repository)
	return assertion
}

func readAssertion(assertion *reader, keyID string) Credential {
	assertion.expect("Version", samlVersion)
	conditions := assertion.one(samlNS, "Conditions")
	c := readDelegation(conditions.oneOfType(samlNS, "Condition", sleepyheadNS, conditionType))

	var prefixed bool
	c.ID, prefixed = strings.CutPrefix(assertion.attr("ID"), idPrefix)
	assertion.require(prefixed, "the assertion's ID must start with "+idPrefix)

	instant := assertion.attr("IssueInstant")
	issued, err := time.Parse(time.RFC3339, instant)
	assertion.require(err == nil && strings.HasSuffix(instant, "Z"), "IssueInstant must be a time in UTC, such as 2030-01-31T12:00:00Z")
	c.Issued = issued

	issuer := assertion.one(samlNS, "Issuer").text()
	subject := assertion.one(samlNS, "Subject").one(samlNS, "NameID").text()
	assertion.require(issuer == keyID && subject == keyID, "a credential's issuer and subject must be the ID of the key that signed it")

	audience := conditions.one(samlNS, "AudienceRestriction").one(samlNS, "Audience").text()
	assertion.require(audience == c.Repository, "a credential's audience must be its repository")
	return c
}

func readDelegation(delegation *reader) Credential {
	seconds, err := strconv.ParseUint(delegation.attr("BackstopSeconds"), 10, 32)
	delegation.require(err == nil, "BackstopSeconds must be a whole number of seconds")
	c := Credential{
		Repository: delegation.one(sleepyheadNS, "EntityMedicalRepository").text(),
		Backstop:   time.Duration(seconds) * time.Second,
		Restricted: delegation.flag("IncludeRestricted"),
	}
	for _, filter := range delegation.all(sleepyheadNS, "EventFilter") {
		f := Filter{
			Event: filter.attr("Event"), LeastSeverity: filter.attr("LeastSeverity"),
			Purpose: filter.attr("Purpose"), Responder: filter.attr("Responder"),
		}
		for _, section := range filter.all(sleepyheadNS, "Section") {
			f.Sections = append(f.Sections, section.text())
		}
		c.Filters = append(c.Filters, f)
	}
	for _, source := range delegation.all(sleepyheadNS, "TrustedEventSource") {
		c.Sources = append(c.Sources, Source{Address: source.attr("Address"), ServiceType: source.attr("ServiceType"), Opens: source.flag("Opens")})
	}
	return c
}

type attrs map[string]string

// add makes an element, under parent if there is one, and leaves out empty
// attributes. Canonicalisation puts the rest in order.
func add(parent *etree.Element, tag string, attributes attrs) *etree.Element {
	e := etree.NewElement(tag)
	for name, value := range attributes {
		if value != "" {
			e.CreateAttr(name, value)
		}
	}
	if parent != nil {
		parent.AddChild(e)
	}
	return e
}
