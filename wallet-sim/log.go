package walletsim

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A LogEntry is something that an authority has recorded about the person, or
// that the wallet has decided.
type LogEntry struct {
	Time time.Time `json:"time"`
	// Action is one of an authority's, such as grant, read, refuse or revoke; or
	// one of the wallet's own: approve, withhold, deny or turn-away.
	Action string `json:"action"`
	// Authority is zero for the wallet's own entries.
	Authority  Member   `json:"authority,omitzero"`
	Party      Member   `json:"party,omitzero"`
	Attributes []string `json:"attributes,omitempty"`
	// Request is the ID of the request concerned, if this wallet has it.
	Request string `json:"request,omitempty"`
	Reason  string `json:"reason,omitempty"`
	// Episode and Event, which is the one in force, are set for emergency access.
	Episode string `json:"episode,omitempty"`
	Event   string `json:"event,omitempty"`
}

// Log returns what the wallet gave and refused, with every authority's audit
// entries about the person, oldest first. If an authority is down, it returns
// the rest as well as an error.
func (w *Wallet) Log(ctx context.Context) ([]LogEntry, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	entries := []LogEntry{}
	requests := make(map[string]string) // by grant label
	for _, c := range s.Consents {
		entries = append(entries, decisions(c)...)
		for _, p := range c.Parts {
			requests[consent.GrantLabel(p.Handle)] = c.ID
		}
	}
	fetched, err := w.core.Log(ctx)
	for _, e := range fetched {
		entries = append(entries, LogEntry{
			Time: e.Time, Action: e.Action, Authority: memberOf(e.Authority), Party: Member{Name: e.PartyName, Address: e.Party},
			Attributes: e.Attributes, Request: requests[e.Grant], Reason: e.Reason, Episode: e.Episode, Event: e.Event,
		})
	}
	slices.SortStableFunc(entries, func(a, b LogEntry) int { return a.Time.Compare(b.Time) })
	return entries, err
}

// decisions returns the wallet's own entries about one request.
func decisions(c *core.Consent) []LogEntry {
	entry := func(action, reason string, attributes ...string) LogEntry {
		// Authorities record to the millisecond, and a grant must not seem to come first.
		at := c.Decided.Truncate(time.Millisecond)
		return LogEntry{Time: at, Action: action, Party: memberOf(c.Party), Request: c.ID, Attributes: attributes, Reason: reason}
	}
	var asked []string
	given := c.Given()
	for _, wanted := range c.First() {
		asked = append(asked, wanted.Name)
	}
	switch {
	case c.Decided.IsZero():
		return nil
	case c.Refusal != nil:
		return []LogEntry{entry("turn-away", c.Refusal.String(), asked...)}
	case len(given) == 0:
		return []LogEntry{entry("deny", "", asked...)}
	}
	var reason string
	if c.Automatic {
		reason = "the preferences allow it"
	} else if c.Relative != nil {
		reason = "as " + c.Relative.Role
	}
	entries := []LogEntry{entry("approve", reason, given...)}
	for _, name := range slices.Sorted(maps.Keys(c.Withheld)) {
		entries = append(entries, entry("withhold", c.Withheld[name], name))
	}
	return entries
}
