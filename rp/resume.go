package rp

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// resumeWindow ends well before the authority lets go of a kept answer.
const resumeWindow = stanzas.AnswerLifetime - time.Minute

// An attempt is a counted read that may have been committed, though no answer
// came. Asking again with its nonce fetches that answer, and wastes no use.
type attempt struct {
	Nonce string            `json:"nonce"`
	Names []string          `json:"names"`
	Since map[string]string `json:"since,omitempty"`
	At    time.Time         `json:"at"`
}

func (a *attempt) fits(r *read) bool {
	return a != nil && r.first.Sub(a.At) < resumeWindow && slices.Equal(a.Names, r.Query.Names) && maps.Equal(a.Since, r.Query.Since)
}

// resume gives r the nonce of an unanswered read like it, if no other read takes it first.
func (p *Party) resume(ctx context.Context, id string, r *read) {
	if !r.unanswered.fits(r) {
		return
	}
	var taken *attempt
	err := p.change(ctx, id, func(_ *store.Tx, rec *record) error {
		taken = nil
		if g := rec.Token.grant(r.Grant.Handle); g.Unanswered.fits(r) {
			taken, g.Unanswered = g.Unanswered, nil
		}
		return nil
	})
	if err == nil && taken != nil {
		r.Query.Nonce, r.first = taken.Nonce, taken.At
	}
}

// suspend remembers a counted read on which the authority was not heard.
func (p *Party) suspend(ctx context.Context, id string, r *read) {
	// After a passing refusal the nonce is unspent, and the broker could replay it.
	if peer.Refused(r.err) || r.err == nil || r.Query.Check || r.Grant.Conditions.Uses == 0 {
		return
	}
	// The read's own deadline may be what went wrong.
	err := p.change(context.WithoutCancel(ctx), id, func(_ *store.Tx, rec *record) error {
		if g := rec.Token.grant(r.Grant.Handle); g.Ending == nil {
			g.Unanswered = &attempt{Nonce: r.Query.Nonce, Names: r.Query.Names, Since: r.Query.Since, At: r.first}
		}
		return nil
	})
	if err != nil {
		p.node.Log.Warn("could not note an unanswered read", "cause", err)
	}
}
