package walletsim

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

var historyScreen = screen{
	name: "history", title: "History", icon: "history", tab: true,
	view: (*phone).historyView, actions: map[string]action{"history": (*phone).fetchHistory},
}

type historyView struct {
	// History is nil until it has been fetched.
	History *history
	// Past are the requests that have ended, newest first.
	Past []Request
}

func (p *phone) historyView(r *http.Request) (any, error) {
	requests, err := p.wallet.Requests(r.Context())
	past := slices.DeleteFunc(requests, func(r Request) bool { return isLive(r) || r.Status == StatusPending || r.Status == StatusNegotiating })
	slices.Reverse(past)
	return historyView{p.history.Load(), past}, err
}

// maxHistory keeps the screen quick when a relying party reads every few seconds.
const maxHistory = 300

// sameMoment is how far apart two authorities may log one thing.
const sameMoment = 5 * time.Second

// A history is what the wallet and the authorities have logged, newest first.
type history struct {
	// Partial says that an authority did not answer.
	Partial bool
	// Older counts the entries that are left out of Requests.
	Older int
	// Reads and All are about emergency access, and Requests about the rest.
	Reads, All, Requests []happening
}

// A happening is a log entry, with every authority that made the same one. The
// wallet's own entries have none.
type happening struct {
	LogEntry
	At []Member
}

// fetchHistory is an action because it goes online, which a view must not.
func (p *phone) fetchHistory(_ http.ResponseWriter, r *http.Request) error {
	entries, err := p.wallet.Log(r.Context())
	if entries == nil {
		return err
	}
	h := historyOf(entries)
	h.Partial = err != nil
	p.history.Store(&h)
	return nil
}

func historyOf(entries []LogEntry) history {
	var h history
	for _, e := range entries {
		if e.Episode != "" {
			h.All = withEntry(h.All, e)
		} else if e.Party.Address != "" {
			h.Requests = withEntry(h.Requests, e)
		}
	}
	h.Older = max(0, len(h.Requests)-maxHistory)
	h.Requests = h.Requests[h.Older:]
	slices.Reverse(h.Requests)
	slices.Reverse(h.All)
	h.Reads = slices.DeleteFunc(slices.Clone(h.All), func(x happening) bool { return x.Action != "read" })
	return h
}

func withEntry(before []happening, e LogEntry) []happening {
	if e.Authority == (Member{}) {
		return append(before, happening{LogEntry: e})
	}
	earlier := twinOf(e, before)
	if earlier == nil {
		return append(before, happening{e, []Member{e.Authority}})
	}
	earlier.At = append(earlier.At, e.Authority)
	slices.SortFunc(earlier.At, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	return before
}

// twinOf finds another authority's entry for the same thing, among those before e.
func twinOf(e LogEntry, before []happening) *happening {
	for i, x := range slices.Backward(before) {
		if e.Time.Sub(x.Time) > sameMoment {
			break
		}
		if len(x.At) > 0 && x.Action == e.Action && x.Party == e.Party && x.Episode == e.Episode && x.Event == e.Event && x.Reason == e.Reason &&
			slices.Equal(x.Attributes, e.Attributes) && !slices.Contains(x.At, e.Authority) {
			return &before[i]
		}
	}
	return nil
}
