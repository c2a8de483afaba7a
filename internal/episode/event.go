package episode

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Event is what a certified source has signed about an episode.
type Event struct {
	ID       string       `json:"id"`
	Episode  string       `json:"episode"`
	Type     string       `json:"type"`
	Severity string       `json:"severity,omitempty"`
	Purpose  string       `json:"purpose"`
	At       time.Time    `json:"at"`
	Admit    []string     `json:"admit,omitempty"`
	Source   trust.Member `json:"source"`
	Serial   trust.Serial `json:"serial"`
	// Revoked says that the source's certificate is no longer good.
	Revoked bool `json:"revoked,omitempty"`
}

// String returns the type, with the severity if there is one.
func (e Event) String() string {
	if e.Severity == "" {
		return e.Type
	}
	return e.Type + ", " + e.Severity
}

// CheckID returns an error unless id can name an episode.
func CheckID(id string) error {
	if id == "" || len(id) > stanzas.MaxNameLength || strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) {
		return stanzas.Errorf(stanzas.Invalid, "an episode's ID is 1 to %d ASCII characters, with no space", stanzas.MaxNameLength)
	}
	return nil
}

// Check returns an error unless the event is well formed in a workflow.
func (e Event) Check(w Workflow) error {
	t, err := w.Type(e.Type)
	if err != nil {
		return err
	}
	if t.Graded && e.Severity == "" {
		return stanzas.Errorf(stanzas.Invalid, "an event of type %s needs a severity: %s", t.Name, strings.Join(w.Severities, " or "))
	}
	if len(e.Admit) > stanzas.MaxAdmitted {
		return stanzas.Errorf(stanzas.TooLarge, "an event may admit %d responders at most", stanzas.MaxAdmitted)
	}
	problems := []error{CheckID(e.Episode), w.CheckSeverity(e.Severity), CheckWord("purpose", e.Purpose)}
	for _, address := range e.Admit {
		problems = append(problems, trust.CheckAddress(address))
	}
	if i := slices.IndexFunc(problems, func(err error) bool { return err != nil }); i >= 0 {
		return problems[i]
	}
	return nil
}

// Seal signs an event, and seals it under its locator.
func Seal(e Event, l Locator, signer seal.Signer) (id, sealed string, err error) {
	signed, err := consent.Sign(signer, &consent.Event{
		Claims: consent.NewClaims(l.Tag(), e.At), Episode: e.Episode, Type: e.Type, Severity: e.Severity,
		Purpose: e.Purpose, At: e.At.UnixMilli(), Admit: e.Admit, Locator: l.Secret,
		// Or the edge of a size bucket could tell one severity from another.
		Padding: strings.Repeat("-", 2*MaxWordLength-len(e.Severity)-len(e.Purpose)),
	})
	if err != nil {
		return "", "", err
	}
	sealed, err = l.Key().Seal(consent.SealedEvent, []byte(signed))
	return idOf(signed), sealed, err
}

// idOf leaves the signature out, since anyone can vary one.
func idOf(signed string) string {
	return seal.Hash("event", signed[:strings.LastIndexByte(signed, '.')])
}

// Open reverses [Seal], and also returns the event as it was signed. It checks
// that a trusted root certified the source, and leaves revocation to the caller:
// a revoked source's event still closes what it closes.
func Open(sealed string, l Locator, w Workflow, v *trust.Verifier, now time.Time) (e Event, signed string, err error) {
	opened, err := l.Key().Open(consent.SealedEvent, sealed)
	if err != nil {
		return Event{}, "", err
	}
	signed = string(opened)
	var m consent.Event
	signature, err := consent.Verify(signed, &m, l.Tag(), now)
	if err != nil {
		return Event{}, "", err
	}
	e = Event{ID: idOf(signed), Episode: m.Episode, Type: m.Type, Severity: m.Severity, Purpose: m.Purpose, At: time.UnixMilli(m.At).UTC(), Admit: m.Admit}
	if e.Serial, err = v.Serial(signature.Certificate); err != nil {
		return Event{}, "", err
	}
	if e.Source, err = trust.MemberOf(signature.Certificate); err != nil {
		return Event{}, "", err
	}
	switch cert := signature.Certificate; {
	case !slices.Contains(e.Source.Roles, trust.EventSource) || m.Locator != l.Secret:
		return Event{}, "", stanzas.Errorf(stanzas.Invalid, "the event is not signed by an event source, for this locator")
	case e.At.After(now.Add(stanzas.MaxClockSkew)):
		return Event{}, "", stanzas.Errorf(stanzas.Clock, "the event is dated in the future; check its source's clock")
	case e.At.Before(cert.NotBefore) || e.At.After(cert.NotAfter):
		return Event{}, "", stanzas.Errorf(stanzas.Invalid, "the event is dated outside its certificate's life")
	}
	return e, signed, e.Check(w)
}
