package walletsim

import (
	"context"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed static templates
var pageFiles embed.FS

var pageTemplates = template.Must(web.Parse(pageFiles, "templates/*.html", pageWords))

const (
	maxPictureSize = 32 << 20
	// actionTimeout frees a button. What is left unfinished is saved, and Run carries on.
	actionTimeout = 15 * time.Second
)

// Page returns the wallet as a phone-sized web page, to mount at any path. Keep
// [Wallet.Run] running beside it.
//
// The page has no sign-in, so serve it on loopback only. It answers only at
// localhost or a loopback address, and no other web site can read, frame or drive it.
func (w *Wallet) Page() http.Handler {
	p := &phone{wallet: w, screens: screens, readings: readings{now: w.now}}
	p.Page = web.Page{
		Templates: pageTemplates, Static: pageFiles, MaxBody: maxPictureSize, Log: w.log,
		View: p.view, Changed: w.core.Changes.Next, Actions: make(map[string]web.Action),
	}
	for _, s := range screens {
		for name, act := range s.actions {
			p.Actions[name] = p.bind(act)
		}
	}
	return web.LoopbackOnly(p.Handler())
}

// A phone is the page, with the little that it remembers apart from the wallet.
type phone struct {
	web.Page
	wallet   *Wallet
	screens  []screen
	readings readings
	history  atomic.Pointer[history]
	replay   replaySlot
	// noted holds the IDs of the requests whose notice the person has put away.
	noted sync.Map
}

// An action handles a form. The person is shown the whole of its error.
type action func(*phone, http.ResponseWriter, *http.Request) error

func (p *phone) bind(act action) web.Action {
	return func(w http.ResponseWriter, r *http.Request) error {
		// Closing the page must not cut a revocation short.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), actionTimeout)
		defer cancel()
		return refusalOf(act(p, w, r.WithContext(ctx)))
	}
}

// phoneView is one screen, with what surrounds every screen.
type phoneView struct {
	Screen  signpost
	Content template.HTML
	// Back is the screen above, and Tab the name of the tab that this one is under.
	Back *signpost
	Tab  string
	// An empty wallet has no Tabs.
	Tabs    []signpost
	Notices notices
}

func (p *phone) view(r *http.Request) (any, error) {
	view, err := p.frame(r)
	return view, refusalOf(err)
}

func (p *phone) frame(r *http.Request) (view phoneView, err error) {
	s := p.screen(r.URL.Query().Get("screen"))
	switch view.Notices, err = p.notices(r); {
	case errors.Is(err, ErrEmpty) && s.firstRun:
		s.under = welcomeScreen.name
	case errors.Is(err, ErrEmpty):
		s = welcomeScreen
	case err != nil:
		return view, err
	default:
		if s.name == welcomeScreen.name {
			s = homeScreen
		}
		view.Tabs = p.signposts(func(s screen) bool { return s.tab })
	}
	if view.Screen, view.Tab = s.signpost(), p.tabOf(s); s.under != "" {
		view.Back = new(p.screen(s.under).signpost())
	}
	data, err := s.view(p, r)
	if err == nil {
		view.Content, err = p.Fragment("screen-"+s.name, data)
	}
	return view, err
}

// refusalOf shows the person the whole of an error, and keeps it out of the
// log, since it may name her authorities.
func refusalOf(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	if public := stanzas.Public(err); public.Detail != "" {
		text = strings.Replace(text, public.Error(), public.Detail, 1)
	}
	return web.Refuse(text)
}
