package rp

import (
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// allowsStale leaves out a counted grant, since only its authority knows whether it has run out.
func allowsStale(c stanzas.Conditions) bool { return c.StaleSeconds > 0 && c.Uses == 0 }

// standIn gives a read whose authority is away the party's own last answer, if
// the grant allows that, holds now, and every value is young enough.
func (p *Party) standIn(ctx context.Context, id string, r *read) {
	conditions, now := r.Grant.Conditions, p.node.Now()
	// It takes the broker's word, and its mail: a revocation may be waiting there.
	if !allowsStale(conditions) || !errors.Is(r.err, channel.ErrUnreachable) || conditions.Check(now, 0) != nil || p.collect(ctx, r.broker) != nil {
		return
	}
	rec, err := p.load(ctx, p.node.DB, id, "")
	if err != nil {
		return
	}
	if ended := rec.Token.grant(r.Grant.Handle).Ending; ended != nil {
		r.err = ended.err()
		return
	}
	kept, err := p.kept(ctx, `request = ? AND handle = ?`, id, p.node.DB.Blind(r.Grant.Handle))
	if err != nil {
		return
	}
	answer := Answer{Class: r.Grant.Class, Stale: true, Values: make(map[string]stanzas.Value), handle: r.Grant.Handle}
	for _, permission := range r.Grant.Permissions {
		if !slices.Contains(r.Query.Names, permission.Name) {
			continue
		}
		v, held := kept[permission.Name]
		if v.Stale, v.AgeSeconds = true, max(0, int64(now.Sub(v.Timestamp).Seconds())); !held || v.AgeSeconds > conditions.StaleSeconds {
			return
		}
		answer.Values[permission.Name], answer.Permissions = v, append(answer.Permissions, permission)
	}
	r.answer, r.err = answer, nil
}
