package demo

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// sceneTimeout frees the button if an authority never signs for an event.
const sceneTimeout = 30 * time.Second

var emergencyTemplates = parseStory("templates/emergency.html")

type emergencyView struct {
	frame
	// Next is nil in the last scene.
	Next              *sceneView
	Enrolled, Enabled bool
	Episode           string
	Receipts          int
	Responders        []responderView
}

type responderView struct {
	responder
	ID, Title string
	Lamps     []lamp
}

// A lamp is lit if its section came in the responder's latest read.
type lamp struct {
	Title string
	Lit   bool
}

func (d *Demo) emergencyPage() http.Handler {
	e := &emergency{Demo: d, progress: beginning()}
	action := func(f func(context.Context, *http.Request) error) web.Action {
		return func(_ http.ResponseWriter, r *http.Request) error {
			// Closing the page must not cut a hand-over short.
			ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), sceneTimeout)
			defer cancel()
			return f(ctx, r)
		}
	}
	page := &web.Page{Templates: emergencyTemplates, Static: files, View: e.view, Changed: e.changed.Next, Log: d.log}
	page.Actions = map[string]web.Action{
		"enrol": choresAction(page, chore{&d.phone, func(ctx context.Context, wallet *walletsim.Wallet) (string, error) {
			return d.enrol(ctx, wallet, patient, recordHolders...)
		}}),
		"play":    action(func(ctx context.Context, r *http.Request) error { return e.advance(ctx, r.PostFormValue("scene")) }),
		"restart": action(func(ctx context.Context, _ *http.Request) error { return e.restart(ctx) }),
	}
	return page.Handler()
}

func (e *emergency) view(r *http.Request) (any, error) {
	p := e.current()
	view := emergencyView{
		frame: e.frame("emergency"), Episode: p.episode, Receipts: p.receipts,
		Responders: []responderView{p.medic.view(), p.ward.view()},
	}
	var outline []sceneView
	for _, s := range scenes {
		outline = append(outline, sceneView{ID: s.ID, Title: s.Title, Button: s.Button})
	}
	view.reach(outline, scenes[p.scene].ID)
	if next := p.scene + 1; next < len(scenes) {
		view.Next = &view.Scenes[next]
	}

	access, err := e.phone.stored().Emergency(r.Context())
	if errors.Is(err, walletsim.ErrEmpty) {
		return view, nil
	}
	view.Enrolled = e.hasEnrolled(r.Context(), &e.phone, recordHolders...)
	view.Enabled = access.Enabled && !slices.ContainsFunc(access.Credentials, func(c walletsim.Credential) bool {
		return c.Status != walletsim.StatusGranted
	})
	return view, err
}

func (r responder) view() responderView {
	view := responderView{responder: r, ID: r.member.name, Title: r.member.title}
	for _, name := range summary.Names() {
		came := slices.ContainsFunc(r.Sections, func(s summary.Section) bool { return s.Name == name })
		view.Lamps = append(view.Lamps, lamp{summary.Title(name), came})
	}
	return view
}
