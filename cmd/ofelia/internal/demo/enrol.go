package demo

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// enrol links the wallet to a subject's records, and sets it up first if need
// be. It then returns the recovery phrase, even with an error.
func (d *Demo) enrol(ctx context.Context, wallet *walletsim.Wallet, subject string, authorities ...member) (phrase string, err error) {
	scan := func(link string, err error) error {
		if err != nil {
			return err
		}
		scanned, err := wallet.Scan(ctx, link)
		phrase += scanned.RecoveryPhrase
		return err
	}
	summary, err := wallet.Summary(ctx)
	if errors.Is(err, walletsim.ErrEmpty) || err == nil && summary.Broker.Status != walletsim.EnrolmentActive {
		err = scan(d.broker.Invite(ctx))
	}
	for _, m := range authorities {
		if err == nil {
			err = scan(d.authorities[m.name].Invite(ctx, subject))
		}
	}
	return phrase, err
}

func (d *Demo) isEnrolled(summary walletsim.Summary, authorities ...member) bool {
	return !slices.ContainsFunc(authorities, func(m member) bool {
		return !slices.ContainsFunc(summary.Authorities, func(a walletsim.Enrolment) bool {
			return a.Address == d.address(m) && a.Status == walletsim.EnrolmentActive
		})
	})
}

// enrolAction is a story's one click in place of scanning. It shows the recovery phrase, if there is one.
func (d *Demo) enrolAction(page *web.Page, enrol func(context.Context, *walletsim.Wallet) (phrase string, err error)) web.Action {
	return func(w http.ResponseWriter, r *http.Request) (err error) {
		var phrase string
		if !d.phone.use(r.Context(), func(ctx context.Context, s *session) { phrase, err = enrol(ctx, s.wallet) }) {
			return web.Refuse("switch the phone on first")
		}
		if phrase == "" {
			return err
		}
		// The phrase comes only once, so not even a failure may displace it.
		return page.Render(w, "phrase", struct {
			Phrase string
			Failed bool
		}{phrase, err != nil})
	}
}
