package rp

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Kept returns the last values that were read with a token, as far as their
// terms still let them be kept. It asks no authority, and needs [Config.Keep].
//
// A value with a retention period is deleted when that has passed, and one kept
// for its stated purpose also when its grant ends. With no period, only a value
// that is kept indefinitely outlasts its grant. One under no-retention is never stored.
func (p *Party) Kept(ctx context.Context, token Token) (Reading, error) {
	if !p.keeps {
		return Reading{}, errors.New("this relying party keeps no values; set keep = true")
	}
	rec, err := p.load(ctx, p.node.DB, token.ID, "")
	if err != nil {
		return Reading{}, err
	}
	if err := rec.verdict(p.node.Now()); err != nil {
		return Reading{}, err
	}
	values, err := p.kept(ctx, `request = ?`, rec.ID)
	return Reading{Subject: rec.Token.Subject, Values: values}, err
}

// kept returns the values that meet a condition, and may still be kept.
func (p *Party) kept(ctx context.Context, where string, args ...any) (map[string]stanzas.Value, error) {
	if err := p.discardExpired(ctx); err != nil {
		return nil, err
	}
	values := make(map[string]stanzas.Value)
	return values, p.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var handle, name string
		var locked []byte
		var v stanzas.Value
		if err := rows.Scan(&handle, &name, &locked); err != nil {
			return err
		}
		err := p.node.DB.Locked(handle+name, &v).Scan(locked)
		channel.Join(values, map[string]stanzas.Value{name: v})
		return err
	}, `SELECT handle, name, record FROM @kept WHERE `+where+` ORDER BY handle`, args...)
}

// discardExpired is also done once a minute, for as long as the party is open.
func (p *Party) discardExpired(ctx context.Context) error {
	return p.node.DB.Sweep(ctx, p.node.Now().Add(time.Second), "kept")
}

// retention returns until when a value may be kept, which is nil for no limit,
// and whether it must go sooner if its grant ends.
func retention(terms stanzas.Terms, read, grantEnds time.Time) (expires *int64, bound bool) {
	if terms.Retention == "indefinitely" {
		return nil, false
	}
	until := grantEnds.Unix()
	bound = terms.RetentionSeconds == 0 || terms.Retention == "stated-purpose"
	if period := read.Unix() + min(terms.RetentionSeconds, 1<<40); terms.RetentionSeconds > 0 && (!bound || period < until) {
		until = period
	}
	return &until, bound
}

// keep stores the values of one answer in place of the last ones.
func (p *Party) keep(ctx context.Context, id string, r *read) error {
	db, handle := p.node.DB, p.node.DB.Blind(r.Grant.Handle)
	return db.Update(ctx, func(tx *store.Tx) error {
		// The lock orders this against a final notice, which must find every value.
		rec, err := p.load(ctx, tx, id, " FOR UPDATE")
		if err != nil {
			return err
		}
		stored := rec.Token.grant(r.Grant.Handle)
		for _, permission := range r.answer.Permissions {
			if slices.Contains(r.answer.Unavailable, permission.Name) {
				continue // the last value is still the last that was read
			}
			v, held := r.answer.Values[permission.Name]
			expires, bound := retention(permission.Terms, p.node.Now(), r.Grant.Conditions.Until)
			if v.Timestamp.After(p.node.Now()) {
				v.Timestamp = p.node.Now().UTC().Truncate(time.Millisecond) // or it would never grow old
			}
			if !p.keeps { // it is only to stand in for an authority that is away
				useless := min(v.Timestamp.Unix()+r.Grant.Conditions.StaleSeconds+1, r.Grant.Conditions.Until.Unix())
				expires, bound = new(min(useless, *cmp.Or(expires, &useless))), true
			}
			err := tx.Exec(ctx, `DELETE FROM @kept WHERE request = ? AND handle = ? AND name = ?`, id, handle, permission.Name)
			if err == nil && held && permission.Terms.Retention != "no-retention" && (!bound || stored != nil && stored.Ending == nil) {
				err = tx.Exec(ctx, `INSERT INTO @kept (request, handle, name, bound, record, expires) VALUES (?, ?, ?, ?, ?, ?)`,
					id, handle, permission.Name, bound, db.Locked(handle+permission.Name, v), expires)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// discardBound deletes the values that may be kept only while a grant lasts.
func (p *Party) discardBound(ctx context.Context, tx *store.Tx, id string, g *channel.Grant) error {
	return tx.Exec(ctx, `DELETE FROM @kept WHERE request = ? AND handle = ? AND bound = 1`, id, p.node.DB.Blind(g.Handle))
}
