package walletsim

import (
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/card"
	"github.com/ofelia-federation/ofelia/internal/summary"
)

// sameMoment is how far apart two authorities may log one thing.
const sameMoment = 5 * time.Second

type emergencyView struct {
	Emergency
	// History is nil until it has been fetched.
	History *history
}

// A history is what the authorities have logged about emergency access, newest first.
type history struct {
	// Partial says that an authority did not answer.
	Partial    bool
	Reads, All []happening
}

// A happening is a log entry, with every authority that made the same one.
type happening struct {
	LogEntry
	At []Member
}

// emergencyView is nil for a wallet that has nothing to do with health records.
func (p *phone) emergencyView(r *http.Request, authorities []Enrolment) (*emergencyView, error) {
	emergency, err := p.wallet.Emergency(r.Context())
	held := slices.ContainsFunc(authorities, func(e Enrolment) bool { return slices.ContainsFunc(e.Attributes, summary.IsSection) })
	if err != nil || !held && !emergency.Enabled && len(emergency.Credentials) == 0 {
		return nil, err
	}
	return &emergencyView{Emergency: emergency, History: p.history.Load()}, nil
}

func (p *phone) enableEmergency(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.EnableEmergency(r.Context(), ReadyMade())
	return err
}

func (p *phone) disableEmergency(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.DisableEmergency(r.Context())
	return err
}

// fetchHistory is an action because it goes online, which a view must not.
func (p *phone) fetchHistory(_ http.ResponseWriter, r *http.Request) error {
	entries, err := p.wallet.Log(r.Context())
	h := historyOf(entries)
	h.Partial = err != nil
	p.history.Store(&h)
	return err
}

func historyOf(entries []LogEntry) history {
	var h history
	for _, e := range entries {
		if e.Episode == "" {
			continue
		}
		if earlier := twinOf(e, h.All); earlier != nil {
			earlier.At = append(earlier.At, e.Authority)
			slices.SortFunc(earlier.At, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
		} else {
			h.All = append(h.All, happening{e, []Member{e.Authority}})
		}
	}
	slices.Reverse(h.All)
	h.Reads = slices.DeleteFunc(slices.Clone(h.All), func(x happening) bool { return x.Action != "read" })
	return h
}

// twinOf finds another authority's entry for the same thing, among those before e.
func twinOf(e LogEntry, before []happening) *happening {
	for i, x := range slices.Backward(before) {
		if e.Time.Sub(x.Time) > sameMoment {
			break
		}
		if x.Action == e.Action && x.Party == e.Party && x.Episode == e.Episode && x.Event == e.Event && x.Reason == e.Reason &&
			slices.Equal(x.Attributes, e.Attributes) && !slices.Contains(x.At, e.Authority) {
			return &before[i]
		}
	}
	return nil
}

func cardPicture(code string) (template.URL, error) {
	svg, err := card.SVG(code)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err
}

func sectionTitles(names []string) string {
	titles := slices.SortedFunc(slices.Values(names), summary.Compare)
	for i, name := range titles {
		titles[i] = summary.Title(name)
	}
	return strings.Join(titles, ", ")
}
