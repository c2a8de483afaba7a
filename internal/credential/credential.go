// Package credential is a patient's dormant consent, as a signed SAML 2.0
// assertion. A wallet calls [Sign], and the authority that it names calls
// [Verify]. schema/SleepyheadCredential.xsd describes the assertion's condition.
package credential

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Limits on a credential.
const (
	MaxSize     = 64 << 10 // bytes of signed XML
	MaxFilters  = 64
	MaxSources  = 64
	MinBackstop = time.Minute
	MaxBackstop = stanzas.EpisodeLifetime
)

// A Credential says which events wake which sections of a record, for whom.
type Credential struct {
	ID     string    `json:"id"`
	Issued time.Time `json:"issued"`
	// Repository is the address of the one authority that may honour the credential.
	Repository string   `json:"repository"`
	Filters    []Filter `json:"filters"`
	Sources    []Source `json:"sources"`
	// Backstop is the longest that a step stays awake if no further event comes.
	Backstop time.Duration `json:"backstop"`
	// Restricted lets responders read resources that are labelled restricted.
	Restricted bool `json:"restricted,omitempty"`
}

// A Filter wakes sections when an event matches it.
type Filter struct {
	Event string `json:"event"`
	// LeastSeverity is empty if any severity will do.
	LeastSeverity string `json:"least_severity,omitempty"`
	Purpose       string `json:"purpose"`
	// Responder is a certified service type.
	Responder string `json:"responder"`
	// Sections are attributes' names.
	Sections []string `json:"sections,omitempty"`
}

// A Source is a publisher whose events count, given by either its address or
// its certified service type.
type Source struct {
	Address     string `json:"address,omitempty"`
	ServiceType string `json:"service_type,omitempty"`
	// Opens lets the source open episodes.
	Opens bool `json:"opens,omitempty"`
}

var (
	identifier = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
	word       = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)
)

// Validate returns a [*stanzas.Error] unless c can be signed.
func (c Credential) Validate() error {
	switch year := c.Issued.UTC().Year(); {
	case !identifier.MatchString(c.ID):
		return invalidf("a credential's ID must be 1 to 64 letters, digits, - and _")
	case year < 1970 || year > 9999:
		return invalidf("a credential needs a time of issue, from 1970 to 9999")
	case c.Backstop < MinBackstop || c.Backstop > MaxBackstop || c.Backstop%time.Second != 0:
		return invalidf("a credential's backstop must be whole seconds, from 1 minute to %d days", MaxBackstop/(24*time.Hour))
	case len(c.Filters) == 0 || len(c.Sources) == 0:
		return invalidf("a credential needs at least one event filter and one trusted source")
	case len(c.Filters) > MaxFilters || len(c.Sources) > MaxSources:
		return stanzas.Errorf(stanzas.TooLarge, "a credential may have %d event filters and %d trusted sources at most", MaxFilters, MaxSources)
	}
	err := checkAddress("repository", c.Repository)
	for _, f := range c.Filters {
		err = cmp.Or(err, f.validate())
	}
	for _, s := range c.Sources {
		err = cmp.Or(err, s.validate())
	}
	return err
}

func (f Filter) validate() error {
	if len(f.Sections) > stanzas.MaxAttributes {
		return stanzas.Errorf(stanzas.TooLarge, "an event filter may wake %d sections at most", stanzas.MaxAttributes)
	}
	for i, section := range f.Sections {
		if err := stanzas.CheckName(section); err != nil {
			return err
		}
		if slices.Contains(f.Sections[:i], section) {
			return invalidf("an event filter names a section twice")
		}
	}
	err := cmp.Or(checkWord("event", f.Event), checkWord("purpose", f.Purpose), checkWord("responder", f.Responder))
	if f.LeastSeverity != "" {
		err = cmp.Or(err, checkWord("least severity", f.LeastSeverity))
	}
	return err
}

func (s Source) validate() error {
	switch {
	case (s.Address == "") == (s.ServiceType == ""):
		return invalidf("a trusted source needs exactly one of an address and a service type")
	case s.Address != "":
		return checkAddress("trusted source", s.Address)
	}
	return checkWord("service type", s.ServiceType)
}

func checkWord(what, text string) error {
	if !word.MatchString(text) {
		return invalidf("a credential's %s must be one lower-case word of up to 40 letters, digits and dashes", what)
	}
	return nil
}

func checkAddress(what, address string) error {
	// An XMPP domain may hold characters that XML would drop or normalise.
	unfit := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
	if trust.CheckAddress(address) != nil || strings.ContainsFunc(address, unfit) {
		return invalidf("a credential's %s must be a bare, lower-case XMPP address such as hospital.example.org", what)
	}
	return nil
}

func invalidf(format string, args ...any) error {
	return stanzas.Errorf(stanzas.Invalid, format, args...)
}

func unsupportedf(format string, args ...any) error {
	return stanzas.Errorf(stanzas.Unsupported, format, args...)
}
