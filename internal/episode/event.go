package episode

import (
	"cmp"
	"slices"
	"strings"
	"time"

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
	// Trusted and Opens are the most that a credential has ever allowed its
	// source. See [NoteTrust].
	Trusted bool `json:"trusted,omitempty"`
	Opens   bool `json:"opens,omitempty"`
}

// String returns the type, with the severity if there is one.
func (e Event) String() string {
	if e.Severity == "" {
		return e.Type
	}
	return e.Type + ", " + e.Severity
}

// An episode's ID is half random, and half a hash of that and the tag. So it is
// about one person, and a slip in typing it is not taken for a new episode.
const idHalf = 16

// NewID returns the ID of a new episode for the locator with a tag.
func NewID(tag string) string { return withCheck(seal.NewID()[:idHalf], tag) }

func withCheck(random, tag string) string {
	return random + seal.Hash("episode check", random, tag)[:idHalf]
}

// CheckID returns an error unless id is an episode of the locator with a tag.
func CheckID(id, tag string) error {
	if !seal.IsID(id) || id != withCheck(id[:idHalf], tag) {
		return stanzas.Errorf(stanzas.Invalid, "this is not an episode of that card or patient; give the ID that its first event printed, with the same card or identifier")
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
	problems := []error{w.CheckSeverity(e.Severity), CheckWord("purpose", e.Purpose)}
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
		return Event{}, "", stanzas.Errorf(stanzas.Clock, "the event is dated in the future; set its source's clock, and this one, from a time server")
	case e.At.Before(cert.NotBefore) || e.At.After(cert.NotAfter):
		return Event{}, "", stanzas.Errorf(stanzas.Invalid, "the event is dated outside its certificate's life")
	}
	return e, signed, cmp.Or(CheckID(e.Episode, l.Tag()), e.Check(w))
}
