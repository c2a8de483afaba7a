package demo

import (
	"context"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

var offTemplates = template.Must(web.Parse(files, "templates/off.html", nil))

// A phone runs the wallet and serves its page, unless it is switched off.
type phone struct {
	owner     string
	config    walletsim.Config
	switching sync.Mutex
	latest    atomic.Pointer[session]
}

// A session lasts from switching the phone on to switching it off.
type session struct {
	wallet *walletsim.Wallet
	page   http.Handler
	power  context.Context
	cut    context.CancelFunc
	ran    chan error
	// texted is when a nudge last came, after the session's end.
	texted atomic.Pointer[time.Time]
	// inUse is read-locked by whatever may take the wallet online.
	inUse sync.RWMutex
}

func (p *phone) isOn() bool {
	s := p.latest.Load()
	return s != nil && s.power.Err() == nil
}

// stored returns the wallet for the methods that do not go online. For the rest, see use.
func (p *phone) stored() *walletsim.Wallet { return p.latest.Load().wallet }

func (p *phone) switchOn(ctx context.Context) error {
	p.switching.Lock()
	defer p.switching.Unlock()
	if p.isOn() {
		return nil
	}
	wallet, err := walletsim.Open(ctx, p.config)
	if err != nil {
		return fmt.Errorf("opening the wallet in %s: %w", p.config.Dir, err)
	}
	s := &session{wallet: wallet, page: wallet.Page(), ran: make(chan error, 1)}
	s.power, s.cut = context.WithCancel(context.WithoutCancel(ctx))
	go func() { s.ran <- wallet.Run(s.power, nil) }()
	p.latest.Store(s)
	return nil
}

// switchOff returns once the wallet has no connection, and nothing can give it one.
func (p *phone) switchOff() error {
	p.switching.Lock()
	defer p.switching.Unlock()
	if !p.isOn() {
		return nil
	}
	s := p.latest.Load()
	s.cut()
	s.inUse.Lock()
	defer s.inUse.Unlock()
	return errors.Join(<-s.ran, s.wallet.Close())
}

// use calls f if the phone is on, with a context that ends when it is switched off.
func (p *phone) use(ctx context.Context, f func(context.Context, *session)) (on bool) {
	s := p.latest.Load()
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	if s.power.Err() != nil {
		return false
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.power, cancel)()
	f(ctx, s)
	return true
}

func (p *phone) page() http.Handler {
	off := (&web.Page{
		Templates: offTemplates, Static: files, Log: p.config.Logger,
		View: func(*http.Request) (any, error) {
			return struct{ Texted *time.Time }{p.latest.Load().texted.Load()}, nil
		},
		Actions: map[string]web.Action{"on": func(_ http.ResponseWriter, r *http.Request) error { return p.switchOn(r.Context()) }},
	}).Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !p.use(r.Context(), func(ctx context.Context, s *session) { s.page.ServeHTTP(w, r.WithContext(ctx)) }) {
			off.ServeHTTP(w, r)
		}
	})
}
