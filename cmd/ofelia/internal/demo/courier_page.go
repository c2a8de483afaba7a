package demo

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var courierTemplates = parse("templates/chart.html", "templates/courier.html")

type courierView struct {
	Shifts []shiftView
	Marks  []mark
	// Asking is the newest request, while its link or its pairing code is wanted.
	Asking *standing
	Keeps  stanzas.Terms
}

type shiftView struct {
	ID, Attribute string
	// State is pending, denied, live, stale, out of hours, or the code of a refusal.
	State    string
	Schedule *stanzas.Schedule
	Ended    time.Time
	WasAway  bool
	// History is newest first.
	History []fix
}

func (c *courier) page(log *slog.Logger) http.Handler {
	return (&web.Page{
		Templates: courierTemplates, Static: files, Log: log,
		View: func(r *http.Request) (any, error) { return c.view(r.Context()) },
		Actions: map[string]web.Action{
			"ask": func(_ http.ResponseWriter, r *http.Request) error {
				return c.ask(r.Context(), r.PostFormValue("attribute"))
			},
			"check": func(http.ResponseWriter, *http.Request) error { c.checkNow(); return nil },
			"confirm": func(_ http.ResponseWriter, r *http.Request) error {
				var newest string
				if shifts := c.current(); len(shifts) > 0 {
					newest = shifts[0].request.ID
				}
				return confirmPairing(r, c.party, newest)
			},
		},
	}).Handler()
}

func (c *courier) view(ctx context.Context) (courierView, error) {
	view := courierView{Keeps: courierTerms}
	for i, s := range c.current() {
		shown := c.show(s)
		if len(shown.History) > 0 && (shown.State == "live" || shown.State == "stale") {
			view.Marks = append(view.Marks, markOf(shown.History, cellKm[s.attribute]))
		}
		slices.Reverse(shown.History)
		if shown.State == "pending" {
			status, err := s.request.Status(ctx)
			switch {
			case err != nil:
				return view, err
			case status == rp.StatusDenied || status == rp.StatusExpired:
				shown.State = string(status)
			case i == 0 && s.request.Link != "" && status != rp.StatusApproved:
				view.Asking = &standing{Status: status, Link: s.request.Link}
			}
		}
		view.Shifts = append(view.Shifts, shown)
	}
	return view, nil
}

func (c *courier) show(s *shift) shiftView {
	c.mu.Lock()
	defer c.mu.Unlock()
	shown := shiftView{ID: s.request.ID, Attribute: s.attribute, Ended: s.ended, WasAway: s.wasAway, History: s.trail.kept(time.Now())}
	for _, grant := range s.token.Grants {
		shown.Schedule = grant.Conditions.Schedule
	}
	switch n := len(shown.History); {
	case s.token.ID == "":
		shown.State = "pending"
	case s.refusal == stanzas.NotGranted && shown.Schedule != nil:
		shown.State = "out of hours"
	case s.refusal != "":
		shown.State = string(s.refusal)
	case n > 0 && shown.History[n-1].Value.Stale:
		shown.State = "stale"
	default:
		shown.State = "live"
	}
	return shown
}
