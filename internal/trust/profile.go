// Package trust is a federation's X.509: what certificates say, who issues
// them, and whether one is good today.
//
// A node checks certificates with a [Verifier]; an operator issues them with a
// [CA]. The root signs every certificate itself. What OFELIA needs to know
// stands in URI names, which any X.509 tool can show and no registry has to assign.
package trust

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/sets"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Role is a part that a member is certified to play.
type Role string

// The roles.
const (
	Broker       Role = "broker"
	Authority    Role = "authority"
	RelyingParty Role = "relying-party"
	// An EventSource may publish and follow events, and an EventFollower only follow them.
	EventSource   Role = "event-source"
	EventFollower Role = "event-follower"
)

var roles = []Role{Broker, Authority, RelyingParty, EventSource, EventFollower}

// A Member is what a member certificate says.
type Member struct {
	Address string `json:"address"`
	Name    string `json:"name"`
	Roles   []Role `json:"roles"`
	// ServiceType is the kind of organisation, such as "shop" or "hospital".
	ServiceType string `json:"service_type,omitempty"`
	// Assurance is how closely the federation has checked who the member is: one
	// of [Assurances], or empty if the certificate does not say.
	Assurance string `json:"assurance,omitempty"`
}

// Assurances are the levels of assurance, lowest first. The words are eIDAS's.
var Assurances = []string{"low", "substantial", "high"}

// Wallets have no certificate. Where one plays a member's part it goes by an
// address that nobody can own (RFC 2606), and that is never certified.
const (
	// Phone is every wallet's address as an authority.
	Phone = "phone.invalid"
	// people is the domain of a wallet that asks another.
	people = "@person.invalid"
)

// Person returns the relying party that a wallet is in one relationship.
func Person(key seal.PublicKey, name string) Member {
	return Member{Address: key.ID() + people, Name: name, ServiceType: "person"}
}

// IsPerson reports whether an address is a [Person]'s.
func IsPerson(address string) bool { return strings.HasSuffix(address, people) }

func reserved(address string) bool { return address == Phone || IsPerson(address) }

// A Class is what an authority's class certificate says: all that a relying
// party learns about it.
type Class struct {
	Name string `json:"name"`
	// Vouches lists attribute names. One that ends in * stands for every name
	// with that beginning.
	Vouches []string `json:"vouches"`
}

// A Serial names one certificate for revocation.
type Serial struct {
	Root   string `json:"root"`
	Number string `json:"number"`
}

// Fingerprint returns the identifier by which links and requests name a root.
func Fingerprint(root *x509.Certificate) string { return seal.Hash("root", string(root.Raw)) }

const (
	urnRole    = "urn:ofelia:role:"
	urnService = "urn:ofelia:service:"
	urnAssured = "urn:ofelia:assurance:"
	urnClass   = "urn:ofelia:class:"
	urnVouches = "urn:ofelia:vouches:"
	uriAddress = "xmpp:"

	maxNameLength = 64 // X.509's bound on a common name
)

var word = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

// CheckAddress returns an error unless address is a bare XMPP address in its
// normal form, so that addresses can be compared as strings.
func CheckAddress(address string) error {
	const maxLength = 255 // what the databases index
	if len(address) > maxLength {
		return stanzas.Errorf(stanzas.Invalid, "an XMPP address may have %d bytes at most", maxLength)
	}
	parsed, err := jid.Parse(address)
	if err != nil || parsed.Bare().String() != address || address != strings.ToLower(address) {
		return stanzas.Errorf(stanzas.Invalid, "%.80q is not a bare, lower-case XMPP address such as shop.example.org or shop@example.org", address)
	}
	return nil
}

// Validate returns an error unless m can be certified.
func (m Member) Validate() error {
	if err := CheckAddress(m.Address); err != nil {
		return err
	}
	if reserved(m.Address) {
		return fmt.Errorf("the address %s is kept for wallets; give the member's own", m.Address)
	}
	if err := CheckDisplayName(m.Name); err != nil {
		return err
	}
	if m.Assurance != "" && !slices.Contains(Assurances, m.Assurance) {
		return fmt.Errorf("the assurance level must be one of %q", Assurances)
	}
	if len(m.Roles) == 0 || !sets.Subset(m.Roles, roles) {
		return fmt.Errorf("a member's role must be one of %q", roles)
	}
	if m.ServiceType != "" && !word.MatchString(m.ServiceType) {
		return fmt.Errorf("the service type %q must be one lower-case word, such as shop", m.ServiceType)
	}
	return nil
}

// CheckDisplayName returns an error unless name is fit to show to a person.
func CheckDisplayName(name string) error {
	unprintable := func(r rune) bool { return !unicode.IsGraphic(r) }
	if strings.TrimSpace(name) == "" || utf8.RuneCountInString(name) > maxNameLength || !utf8.ValidString(name) || strings.ContainsFunc(name, unprintable) {
		return fmt.Errorf("a display name must be 1 to %d printable characters", maxNameLength)
	}
	return nil
}

// Validate returns an error unless c can be certified.
func (c Class) Validate() error {
	if !word.MatchString(c.Name) {
		return fmt.Errorf("the class %q must be one lower-case word, such as university", c.Name)
	}
	if len(c.Vouches) == 0 {
		return errors.New("a class must vouch for at least one attribute, such as birthdate or edu.*")
	}
	for _, pattern := range c.Vouches {
		if prefix, wild := strings.CutSuffix(pattern, "*"); wild && prefix != "" {
			pattern = prefix + "x"
		}
		if err := stanzas.CheckName(pattern); err != nil {
			return err
		}
	}
	return nil
}

// MayVouch reports whether an authority of this class may vouch for the attribute.
func (c Class) MayVouch(attribute string) bool { return Matches(c.Vouches, attribute) }

// Matches reports whether an attribute is among patterns, where a final * matches any ending.
func Matches(patterns []string, attribute string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		prefix, wild := strings.CutSuffix(pattern, "*")
		return pattern == attribute || wild && strings.HasPrefix(attribute, prefix)
	})
}

func (m Member) uris() []*url.URL {
	local, domain, isAccount := strings.Cut(m.Address, "@")
	address := url.PathEscape(local)
	if isAccount {
		address += "@" + url.PathEscape(domain)
	}
	uris := []*url.URL{opaque(uriAddress + address)}
	for _, role := range m.Roles {
		uris = append(uris, opaque(urnRole+string(role)))
	}
	if m.ServiceType != "" {
		uris = append(uris, opaque(urnService+m.ServiceType))
	}
	if m.Assurance != "" {
		uris = append(uris, opaque(urnAssured+m.Assurance))
	}
	return uris
}

func (c Class) uris() []*url.URL {
	uris := []*url.URL{opaque(urnClass + c.Name)}
	// Sorted, or the order could tell two authorities of one class apart.
	for _, pattern := range slices.Compact(slices.Sorted(slices.Values(c.Vouches))) {
		uris = append(uris, opaque(urnVouches+pattern))
	}
	return uris
}

func opaque(uri string) *url.URL {
	scheme, rest, _ := strings.Cut(uri, ":")
	return &url.URL{Scheme: scheme, Opaque: rest}
}

// MemberOf reads a member certificate, without verifying it.
func MemberOf(cert *x509.Certificate) (Member, error) {
	addresses := namesUnder(cert, uriAddress)
	if len(addresses) != 1 {
		return Member{}, stanzas.Errorf(stanzas.Invalid, "the certificate is not a member's")
	}
	address, err := url.PathUnescape(addresses[0])
	if err != nil || CheckAddress(address) != nil || reserved(address) || CheckDisplayName(cert.Subject.CommonName) != nil {
		return Member{}, stanzas.Errorf(stanzas.Invalid, "the certificate's address or name is malformed")
	}
	m := Member{Address: address, Name: cert.Subject.CommonName}
	for _, role := range namesUnder(cert, urnRole) {
		m.Roles = append(m.Roles, Role(role))
	}
	if types := namesUnder(cert, urnService); len(types) == 1 {
		m.ServiceType = types[0]
	}
	if levels := namesUnder(cert, urnAssured); len(levels) == 1 && slices.Contains(Assurances, levels[0]) {
		m.Assurance = levels[0]
	}
	return m, nil
}

// ClassOf reads a class certificate, without verifying it.
func ClassOf(cert *x509.Certificate) (Class, error) {
	names := namesUnder(cert, urnClass)
	if len(names) != 1 {
		return Class{}, stanzas.Errorf(stanzas.Invalid, "the certificate is not an authority's class certificate")
	}
	return Class{Name: names[0], Vouches: namesUnder(cert, urnVouches)}, nil
}

func namesUnder(cert *x509.Certificate, prefix string) []string {
	var names []string
	for _, uri := range cert.URIs {
		if name, ok := strings.CutPrefix(uri.String(), prefix); ok {
			names = append(names, name)
		}
	}
	return names
}
