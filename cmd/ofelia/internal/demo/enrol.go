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
		account := student
		if wallet == d.mothersPhone.stored() {
			account = mother
		}
		err = scan(d.broker.InviteFor(ctx, account))
	}
	for _, m := range authorities {
		if err == nil {
			err = scan(d.authorities[m.name].Invite(ctx, subject))
		}
	}
	return phrase, err
}

// hasEnrolled reports whether a phone's wallet is set up, and linked to all these authorities.
func (d *Demo) hasEnrolled(ctx context.Context, p *phone, authorities ...member) bool {
	summary, err := p.stored().Summary(ctx)
	return err == nil && summary.Broker.Status == walletsim.EnrolmentActive && !slices.ContainsFunc(authorities, func(m member) bool {
		return !slices.ContainsFunc(summary.Authorities, func(a walletsim.Enrolment) bool {
			return a.Address == d.address(m) && a.Status == walletsim.EnrolmentActive
		})
	})
}

// A chore is something that a story does on a phone, to spare the visitor. It
// returns the recovery phrase if it has set the wallet up, even with an error.
type chore struct {
	phone *phone
	do    func(context.Context, *walletsim.Wallet) (phrase string, err error)
}

// enrolling is the chore of setting a wallet up and enrolling it, unless that has been done.
func (d *Demo) enrolling(p *phone, subject string, authorities ...member) chore {
	return chore{p, func(ctx context.Context, wallet *walletsim.Wallet) (string, error) {
		if d.hasEnrolled(ctx, p, authorities...) {
			return "", nil
		}
		return d.enrol(ctx, wallet, subject, authorities...)
	}}
}

// choresAction is a story's one click in place of scanning. It stops at the first
// chore that fails, and shows any recovery phrases.
func choresAction(page *web.Page, chores ...chore) web.Action {
	type phrase struct{ Owner, Words string }
	return func(w http.ResponseWriter, r *http.Request) (err error) {
		var phrases []phrase
		for _, c := range chores {
			var words string
			if !c.phone.use(r.Context(), func(ctx context.Context, s *session) { words, err = c.do(ctx, s.wallet) }) {
				err = web.Refuse("switch the phone on first")
			}
			if words != "" {
				phrases = append(phrases, phrase{c.phone.owner, words})
			}
			if err != nil {
				break
			}
		}
		if phrases == nil {
			return err
		}
		// A phrase comes only once, so not even a failure may displace it.
		return page.Render(w, "phrases", struct {
			Phrases []phrase
			Failed  bool
		}{phrases, err != nil})
	}
}
