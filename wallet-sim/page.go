package walletsim

import (
	"context"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"slices"
	"strings"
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
	p := &phone{wallet: w}
	p.Page = web.Page{
		Templates: pageTemplates, Static: pageFiles, MaxBody: maxPictureSize, Log: w.log,
		View: p.view, Changed: w.core.Changes.Next,
		Actions: map[string]web.Action{
			"scan": phoneAction(p.scan), "approve": phoneAction(p.approve),
			"deny": phoneAction(p.deny), "revoke": phoneAction(p.revoke),
			"enable-emergency": phoneAction(p.enableEmergency), "disable-emergency": phoneAction(p.disableEmergency),
			"history": phoneAction(p.fetchHistory), "choose": phoneAction(p.choose), "level": phoneAction(p.setLevel),
		},
	}
	return web.LoopbackOnly(p.Handler())
}

type phone struct {
	web.Page
	wallet  *Wallet
	history atomic.Pointer[history]
}

type phoneView struct {
	// Enrolments start with the broker's. An empty wallet has none.
	Enrolments []Enrolment
	// Requests are newest first.
	Pending, Live, Past []Request
	// TurnedAway is the newest request, if the wallet refused it without asking.
	TurnedAway  *Request
	Preferences levelView
	Emergency   *Emergency
	// History is nil until it has been fetched.
	History *history
}

func (p *phone) view(r *http.Request) (any, error) {
	var view phoneView
	summary, err := p.wallet.Summary(r.Context())
	if errors.Is(err, ErrEmpty) {
		return view, nil
	} else if err != nil {
		return nil, refusalOf(err)
	}
	view.Enrolments = append([]Enrolment{summary.Broker}, summary.Authorities...)
	if view.Emergency, err = p.emergencyView(r, summary.Authorities); err != nil {
		return nil, refusalOf(err)
	}
	if view.Preferences, err = p.levelView(r); err != nil {
		return nil, refusalOf(err)
	}
	view.History = p.history.Load()

	requests, err := p.wallet.Requests(r.Context())
	if last := len(requests) - 1; last >= 0 && requests[last].Refusal != nil {
		view.TurnedAway, requests = &requests[last], requests[:last]
	}
	for _, request := range slices.Backward(requests) {
		switch request.Status {
		case StatusPending, StatusNegotiating:
			view.Pending = append(view.Pending, request)
		case StatusGranting, StatusGranted, StatusRevoking:
			view.Live = append(view.Live, request)
		default:
			view.Past = append(view.Past, request)
		}
	}
	return view, refusalOf(err)
}

func (p *phone) scan(w http.ResponseWriter, r *http.Request) error {
	var scanned Scanned
	picture, _, err := r.FormFile("picture")
	if err == nil {
		defer picture.Close()
		scanned, err = p.wallet.ScanImage(r.Context(), picture)
	} else {
		scanned, err = p.wallet.Scan(r.Context(), r.PostFormValue("link"))
	}
	if err != nil || scanned.RecoveryPhrase == "" {
		return err
	}
	// The phrase is in this reply alone: nothing keeps it.
	return p.Render(w, "phrase", strings.Fields(scanned.RecoveryPhrase))
}

func (p *phone) approve(_ http.ResponseWriter, r *http.Request) error {
	// To Approve, an empty list would mean everything.
	chosen := r.PostForm["attribute"]
	if len(chosen) == 0 {
		return errors.New("tick at least one thing to share, or deny the request")
	}
	_, err := p.wallet.Approve(r.Context(), r.PostFormValue("request"), Approval{Only: chosen, Override: r.PostForm["override"]})
	return err
}

func (p *phone) choose(_ http.ResponseWriter, r *http.Request) error {
	persona := r.PostFormValue("persona")
	if persona == "" {
		return errors.New("choose a persona, or deny the request")
	}
	_, err := p.wallet.Choose(r.Context(), r.PostFormValue("request"), persona, r.PostForm.Has("remember"))
	return err
}

func (p *phone) deny(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.Deny(r.Context(), r.PostFormValue("request"))
}

func (p *phone) revoke(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.Revoke(r.Context(), r.PostFormValue("request"))
}

func phoneAction(action web.Action) web.Action {
	return func(w http.ResponseWriter, r *http.Request) error {
		// Closing the page must not cut a revocation short.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), actionTimeout)
		defer cancel()
		return refusalOf(action(w, r.WithContext(ctx)))
	}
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
