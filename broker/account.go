package broker

import (
	"cmp"
	"context"
	"embed"
	"html/template"
	"net/http"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/web"
)

//go:embed static templates
var pageFiles embed.FS

var accountTemplates = template.Must(web.Parse(pageFiles, "templates/account.html", template.FuncMap{
	"when": func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04") },
}))

// AccountPage returns the page on which a person sees the wallets that she has
// enrolled, who has asked and who has read, and can freeze a wallet. It shows no
// value, since the broker has none.
//
// It takes signedIn as [Broker.EnrolmentPage] does, and shows the wallets that
// the same subject enrolled there, or by [Broker.InviteFor]. Mount it at any path.
func (b *Broker) AccountPage(signedIn func(*http.Request) (subject string, ok bool)) http.Handler {
	setFrozen := func(frozen bool) web.Action {
		return func(_ http.ResponseWriter, r *http.Request) error {
			subject, err := web.Subject(r, signedIn)
			if err != nil {
				return err
			}
			return b.setFrozen(r.Context(), subject, r.PostFormValue("wallet"), frozen)
		}
	}
	page := &web.Page{
		Templates: accountTemplates, Static: pageFiles, Log: b.node.Log,
		Actions: map[string]web.Action{"freeze": setFrozen(true), "unfreeze": setFrozen(false)},
		View: func(r *http.Request) (any, error) {
			subject, err := web.Subject(r, signedIn)
			if err != nil {
				return nil, err
			}
			view, err := b.account(r.Context(), subject)
			view.Session = web.SessionOf(r)
			return view, err
		},
	}
	return page.Handler()
}

type accountView struct {
	Name, Subject string
	Session       web.Session
	Days          int
	Wallets       []walletView
}

type walletView struct {
	ID                         string
	Number                     int // zero for the only one
	Enrolled, Restored, Frozen time.Time
	Nudged                     bool
	Announced                  []string
	Readers                    []readerView
	History                    []entry
}

type readerView struct {
	reader
	Name string
}

// blindOwner lets a person's wallets be found without the database naming her.
func (b *Broker) blindOwner(subject string) string {
	if subject == "" {
		return ""
	}
	return b.node.DB.Blind("owner " + subject)
}

func (b *Broker) account(ctx context.Context, subject string) (accountView, error) {
	view := accountView{Name: b.node.Name, Subject: subject, Days: int(historyLifetime / day)}
	ids, err := store.Column[string](ctx, b.node.DB, `SELECT id FROM @personas WHERE owner = ?`, b.blindOwner(subject))
	if err != nil {
		return view, err
	}
	view.Wallets = make([]walletView, len(ids))
	for i, id := range ids {
		if view.Wallets[i], err = b.wallet(ctx, id); err != nil {
			return view, err
		}
	}
	slices.SortFunc(view.Wallets, func(a, b walletView) int { return cmp.Or(a.Enrolled.Compare(b.Enrolled), cmp.Compare(a.ID, b.ID)) })
	if len(ids) > 1 {
		for i := range view.Wallets {
			view.Wallets[i].Number = i + 1
		}
	}
	return view, nil
}

func (b *Broker) wallet(ctx context.Context, id string) (walletView, error) {
	p, err := b.persona(ctx, b.node.DB, id, "")
	if err != nil {
		return walletView{}, err
	}
	view := walletView{ID: id, Enrolled: p.Enrolled, Restored: p.Restored, Frozen: p.Frozen, Nudged: b.nudger != nil && p.Contact != ""}
	for _, offer := range p.Announced {
		view.Announced = append(view.Announced, offer.Name)
	}
	view.Announced = slices.Compact(view.Announced)
	readers, err := b.readers(ctx, id)
	if err != nil {
		return view, err
	}
	for _, r := range readers {
		name, err := partyName(ctx, b.node.DB, r.Party)
		if err != nil {
			return view, err
		}
		view.Readers = append(view.Readers, readerView{r, name})
	}
	view.History, err = recent[entry](ctx, b, "history", id)
	slices.SortStableFunc(view.History, func(a, b entry) int { return b.At.Compare(a.At) })
	return view, err
}

// String is what the page says of an outcome.
func (o outcome) String() string {
	return map[outcome]string{turnedAway: "Dropped while frozen", unanswered: "Not answered", countered: "Counter-offer made", answered: "Answered"}[o]
}
