package demo

import (
	"context"
	"errors"
	"html/template"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var wineShopTemplates = template.Must(web.Parse(files, "templates/wineshop.html", nil))

// winePolicy is written to the shop's file, and applies from there.
var winePolicy = rp.Policy{Attributes: map[string]rp.Need{
	"birthdate": wouldSettleFor("age_over_18"),
	"address":   wouldSettleFor("address.country"),
}}

func wouldSettleFor(substitute string) rp.Need {
	return rp.Need{
		Terms:       stanzas.Terms{Purposes: []string{"current", "contact"}, Retention: "indefinitely", Reason: "For your order, and our birthday offers"}.OrDefault(),
		Least:       new(stanzas.Terms{Reason: "To check that we may sell you wine"}.OrDefault()),
		Substitutes: []string{substitute},
	}
}

// A wineShop asks for more than it needs. It has no code for negotiating: its
// library does that, from the policy.
type wineShop struct {
	party *rp.Party

	// acting lets one action run at a time, and mu guards sale alone.
	acting, mu sync.Mutex
	sale       sale
}

// A sale is not saved, since the agreed terms are for this purchase only.
type sale struct {
	began time.Time
	// order and health are the IDs of its two requests.
	order, health string
	// token and reading are set together.
	token   rp.Token
	reading *rp.Reading
}

func (s *wineShop) current() sale {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sale
}

// action runs f on a copy of the sale, and keeps it if f succeeds.
func (s *wineShop) action(f func(context.Context, *sale) error) web.Action {
	return func(_ http.ResponseWriter, r *http.Request) error {
		s.acting.Lock()
		defer s.acting.Unlock()
		changed := s.current()
		if err := f(r.Context(), &changed); err != nil {
			return err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sale = changed
		return nil
	}
}

func (s *wineShop) page(log *slog.Logger) http.Handler {
	return (&web.Page{
		Templates: wineShopTemplates, Static: files, Log: log,
		View: func(r *http.Request) (any, error) { return s.view(r.Context(), s.current()) },
		Actions: map[string]web.Action{
			"ask": s.action(s.ask), "read": s.action(s.read), "health": s.action(s.askAboutHealth),
			"confirm": func(_ http.ResponseWriter, r *http.Request) error {
				return confirmPairing(r, s.party, s.current().order)
			},
		},
	}).Handler()
}

func (s *wineShop) ask(ctx context.Context, next *sale) error {
	*next = sale{began: time.Now()}
	request, err := s.party.Ask(ctx, rp.Ask{Attributes: []string{"birthdate", "address"}, Lifetime: time.Hour, Pairing: true})
	if err == nil {
		next.order = request.ID
	}
	return err
}

func (s *wineShop) read(ctx context.Context, next *sale) (err error) {
	if next.token, err = s.party.Token(ctx, next.order); errors.Is(err, rp.ErrUnknown) {
		return web.Refuse("there is no order to check; reload the page")
	} else if err != nil {
		return err
	}
	reading, err := s.party.Read(ctx, next.token)
	next.reading = &reading
	return err
}

func (s *wineShop) askAboutHealth(ctx context.Context, next *sale) error {
	if next.reading == nil {
		return web.Refuse("buy the bottle first")
	}
	request, err := s.party.Ask(ctx, rp.Ask{
		Attributes: []string{summary.Allergies}, Terms: stanzas.Terms{Reason: "To suggest wines that suit you"}, Subject: next.token.Subject,
	})
	if err == nil {
		next.health = request.ID
	}
	return err
}

type wineShopView struct {
	Order, Health standing
	Reading       *rp.Reading
	// Underage is set only if the shop has been told so.
	Underage bool
}

// A standing is zero for a request that has not been made.
type standing struct {
	Status rp.Status
	Link   string
	// Told is all that the shop has learnt of a denial.
	Told string
}

func (s *wineShop) view(ctx context.Context, now sale) (view wineShopView, err error) {
	if view.Reading = now.reading; now.reading != nil {
		adult, told := now.reading.Values["age_over_18"]
		view.Underage = told && !adult.Bool()
	}
	if view.Order, err = s.follow(ctx, now.order); err != nil {
		return view, err
	}
	view.Health, err = s.follow(ctx, now.health)
	return view, err
}

func (s *wineShop) follow(ctx context.Context, id string) (p standing, err error) {
	if id == "" {
		return p, nil
	}
	request, err := s.party.Request(ctx, id)
	if err != nil {
		return p, err
	}
	p.Link = request.Link
	if p.Status, err = request.Status(ctx); p.Status == rp.StatusDenied {
		if _, denial := s.party.Token(ctx, id); errors.Is(denial, rp.ErrDenied) {
			p.Told = stanzas.Public(denial).Detail
		}
	}
	return p, err
}
