package broker

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

// Nudges says how to wake a wallet that is offline and has given a contact: by a
// POST to a gateway for text messages or pushes. It holds the contact and Fields,
// and nothing of who is asking or for what.
type Nudges struct {
	// URL must be https, unless it is on loopback. Redirects are not followed.
	URL string `toml:"url"`
	// BearerFile holds a token, or BasicFile user:password. Both may be left out.
	BearerFile string `toml:"bearer_file,omitempty"`
	BasicFile  string `toml:"basic_file,omitempty"`
	// Format is "json", the default, or "form".
	Format string `toml:"format,omitempty"`
	// ContactField, "to" by default, takes the contact. Fields are sent as they
	// are, such as a sender and a text. In JSON, a dot in a name nests it.
	ContactField string            `toml:"contact_field,omitempty"`
	Fields       map[string]string `toml:"fields,omitempty"`
	// Contacts, if set, is a regular expression that a whole contact must match.
	// A phone number is matched, and sent, without its spaces and dashes.
	Contacts string `toml:"contacts,omitempty"`

	// GraceSeconds is how long a wallet has to collect its mail unprompted; 10 by default.
	GraceSeconds int `toml:"grace_seconds,omitempty"`
	// IntervalSeconds is the least time between nudges, 300 by default, and PerDay the
	// most in 24 hours, 10 by default. Both hold for each persona and each contact.
	IntervalSeconds int `toml:"interval_seconds,omitempty"`
	PerDay          int `toml:"per_day,omitempty"`
	// TotalPerDay is the most for everyone together; 1000 by default.
	TotalPerDay int `toml:"total_per_day,omitempty"`
}

// A nudger is [Nudges], checked and with its defaults.
type nudger struct {
	gateway     *gateway
	contacts    *regexp.Regexp
	grace       time.Duration
	each, total pace
	// missed holds the IDs of personas whose phones a read has just found away.
	missed sync.Map
}

func loadNudger(cfg Config) (*nudger, error) {
	n := cfg.Nudges
	if n == nil {
		return nil, nil
	}
	if min(n.GraceSeconds, n.IntervalSeconds, n.PerDay, n.TotalPerDay) < 0 || max(n.GraceSeconds, n.IntervalSeconds) > int(day/time.Second) {
		return nil, errors.New("no number in [nudges] may be negative, and neither grace_seconds nor interval_seconds more than a day")
	}
	contacts, err := regexp.Compile(`^(?:` + cmp.Or(n.Contacts, ".+") + `)$`)
	if err != nil {
		return nil, fmt.Errorf("nudges.contacts: %w", err)
	}
	g, err := newGateway(cfg)
	if err != nil {
		return nil, err
	}
	return &nudger{
		gateway: g, contacts: contacts, grace: time.Duration(cmp.Or(n.GraceSeconds, 10)) * time.Second,
		each:  pace{interval: time.Duration(cmp.Or(n.IntervalSeconds, 300)) * time.Second, perDay: cmp.Or(n.PerDay, 10)},
		total: pace{perDay: cmp.Or(n.TotalPerDay, 1000)},
	}, nil
}

// objection says why a contact will get no nudges, and is empty if it will.
func (n *nudger) objection(contact string) string {
	switch {
	case contact == "":
		return ""
	case n == nil:
		return "this broker has no gateway for nudges; its operator can set one under [nudges]"
	case !n.contacts.MatchString(consent.PlainContact(contact)):
		return "this broker's gateway does not serve such a contact; give a phone number with its country code, or ask the operator which it serves"
	}
	return ""
}

func (b *Broker) wakeable(p persona) bool {
	return p.Contact != "" && !p.frozen() && b.nudger.objection(p.Contact) == ""
}
