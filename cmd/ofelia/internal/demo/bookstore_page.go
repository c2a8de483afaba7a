package demo

import (
	"context"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	pricePence      = 2400
	discountPercent = 20
)

var bookstoreTemplates = template.Must(web.Parse(files, "templates/bookstore.html", template.FuncMap{
	"pounds": func(pence int) string { return fmt.Sprintf("£%d.%02d", pence/100, pence%100) },
}))

type bookstoreView struct {
	// Status is empty before the first request.
	Status        rp.Status
	Link, Subject string
	Reading       *rp.Reading
	Refusal       stanzas.Code

	Discounted               bool
	FullPrice, Price, Saving int
}

func (b *bookstore) page(log *slog.Logger) http.Handler {
	action := func(f func(context.Context, *customer) error) web.Action {
		return func(_ http.ResponseWriter, r *http.Request) error {
			return b.change(func(c *customer) error { return f(r.Context(), c) })
		}
	}
	page := &web.Page{
		Templates: bookstoreTemplates, Static: files, View: b.view, Log: log,
		Actions: map[string]web.Action{"ask": action(b.ask), "read": action(b.read), "forget": action(forget), "confirm": b.confirm},
	}
	return page.Handler()
}

func (b *bookstore) view(r *http.Request) (any, error) {
	c := b.current()
	view := bookstoreView{
		Subject: c.Subject, Reading: c.reading, Refusal: c.refusal,
		FullPrice: pricePence, Price: pricePence, Saving: discountPercent,
	}
	if c.reading != nil && c.reading.Values["edu.student"].Bool() && c.reading.Values["bank.cardholder"].Bool() {
		view.Discounted, view.Price = true, pricePence*(100-discountPercent)/100
	}
	request, err := b.party.Request(r.Context(), c.Request)
	if errors.Is(err, rp.ErrUnknown) {
		return view, nil
	} else if err != nil {
		return nil, err
	}
	view.Link = request.Link
	view.Status, err = request.Status(r.Context())
	return view, err
}

func (b *bookstore) confirm(_ http.ResponseWriter, r *http.Request) error {
	return confirmPairing(r, b.party, b.current().Request)
}

// confirmPairing passes a form's pairing code to the request with this ID.
func confirmPairing(r *http.Request, party *rp.Party, id string) error {
	request, err := party.Request(r.Context(), id)
	if errors.Is(err, rp.ErrUnknown) {
		return web.Refuse("no request is waiting for a pairing code; reload the page")
	} else if err != nil {
		return err
	}
	return request.Confirm(r.Context(), r.PostFormValue("code"))
}

// forget makes the customer a stranger again, as signing out would.
func forget(_ context.Context, c *customer) error {
	c.Request, c.Subject, c.reading, c.refusal = "", "", nil, ""
	return nil
}
