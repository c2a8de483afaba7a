package walletsim

import (
	"html/template"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

var partyRequests = requestKind{
	is:      func(Request) bool { return true },
	waiting: (*phone).requestCard,
	granted: func(p *phone, _ *http.Request, request Request) (template.HTML, error) {
		return p.Fragment("grant", request)
	},
}

type requestView struct {
	Request
	// Groups set the required attributes apart from the optional ones.
	Groups []attributeGroup
	// Undecided says that the person must choose a persona before anything else.
	Undecided bool
	// SameTerms says that the terms can be said once for all the attributes.
	SameTerms bool
	// Shorter are the lifetimes on offer besides the one that was asked for, in seconds.
	Shorter []int64
	// Unread says that some value is not on show, and reading again may help.
	Unread bool
}

type attributeGroup struct {
	Title      string
	Attributes []attributeView
}

type attributeView struct {
	Attribute
	// Barred says that no yes of the person's could give it.
	Barred  bool
	Sources []source
}

// A source is what one authority would send for an attribute.
type source struct {
	Member
	State readingState
	Value string
}

func (p *phone) requestCard(_ *http.Request, request Request) (template.HTML, error) {
	if request.Status == StatusNegotiating {
		return p.Fragment("negotiation", request)
	}
	view := requestView{Request: request, Undecided: request.Persona == "" && len(request.Personas) > 1, SameTerms: true}
	if request.Persona == "" && len(request.Personas) == 1 {
		view.Persona = request.Personas[0]
	}
	const day = 24 * time.Hour
	for _, d := range []time.Duration{365 * day, 30 * day, 7 * day, day, time.Hour, 10 * time.Minute} {
		if seconds := int64(d.Seconds()); seconds < request.LifetimeSeconds {
			view.Shorter = append(view.Shorter, seconds)
		}
	}
	required, optional, keys := attributeGroup{Title: "Required"}, attributeGroup{Title: "Optional"}, previewKeys(request)
	for _, a := range request.Attributes {
		view.SameTerms = view.SameTerms && a.Terms.Equal(request.Attributes[0].Terms)
		shown := attributeView{Attribute: a, Barred: barred(a)}
		for _, holder := range senders(a) {
			s := source{Member: holder}
			if key, wanted := keys[holder.Address]; wanted && !shown.Barred {
				reading := p.readings.get(key)
				if s.State = reading.State; s.State == readingDone {
					s.Value = outgoing(a.Name, reading.Values)
				}
				view.Unread = view.Unread || s.State == readingFailed || s.State == readingNone
			}
			shown.Sources = append(shown.Sources, s)
		}
		if a.Optional {
			optional.Attributes = append(optional.Attributes, shown)
		} else {
			required.Attributes = append(required.Attributes, shown)
		}
	}
	view.Groups = slices.DeleteFunc([]attributeGroup{required, optional}, func(g attributeGroup) bool { return len(g.Attributes) == 0 })
	return p.Fragment("request", view)
}

func barred(a Attribute) bool { return a.Fit == FitNever || a.Fit == FitForbidden }

// senders are those who might send an attribute. The phone does only if no authority can.
func senders(a Attribute) []Member {
	if authorities := slices.DeleteFunc(slices.Clone(a.HeldBy), isPhone); len(authorities) > 0 {
		return authorities
	}
	return a.HeldBy
}

func isPhone(m Member) bool { return m.Address == trust.Phone }

// previewKeys says what to read at each authority, by its address, to show a request's values.
func previewKeys(request Request) map[string]readingKey {
	keys := make(map[string]readingKey)
	if request.Status != StatusPending || request.Persona == "" && len(request.Personas) > 1 {
		return keys // the values depend on the persona
	}
	for _, a := range request.Attributes {
		for _, holder := range senders(a) {
			if !barred(a) {
				keys[holder.Address] = readingKey{request.ID, holder.Address, keys[holder.Address].names + " " + a.Name}
			}
		}
	}
	return keys
}

// preview reads the values that a request would be sent, at all their authorities at once.
func (p *phone) preview(_ http.ResponseWriter, r *http.Request) error {
	request, err := p.wallet.Request(r.Context(), r.PostFormValue("request"))
	if err != nil {
		return err
	}
	var reads sync.WaitGroup
	for key := range maps.Values(previewKeys(request)) {
		if state := p.readings.get(key).State; state == readingNone || state == readingFailed && r.PostForm.Has("again") {
			reads.Go(func() { p.read(r.Context(), key) })
		}
	}
	reads.Wait()
	return nil
}
