package broker

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const day = 24 * time.Hour

// A pace is how often nudges may go.
type pace struct {
	interval time.Duration
	perDay   int
}

// An allowance is what has been spent of a limit, in a day that its first use began.
type allowance struct {
	id    string
	limit pace
	Began time.Time `json:"began"`
	Last  time.Time `json:"last"`
	Spent int       `json:"spent"`
}

// next returns when it allows another nudge.
func (a allowance) next() time.Time {
	next := a.Last.Add(a.limit.interval)
	if a.Spent >= a.limit.perDay {
		return later(next, a.Began.Add(day))
	}
	return next
}

func (a *allowance) add(now time.Time) {
	if now.Sub(a.Began) >= day {
		a.Began, a.Spent = now, 0
	}
	a.Last, a.Spent = now, a.Spent+1
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// allowances returns all that a nudge to p draws on, everyone's first, and when they all allow one.
func (b *Broker) allowances(ctx context.Context, r store.Reader, p persona, lock string) (all []allowance, next time.Time, err error) {
	blind := b.node.DB.Blind
	all = []allowance{
		{id: blind("nudges in all"), limit: b.nudger.total},
		{id: blind("nudges to persona " + p.id), limit: b.nudger.each},
		{id: blind("nudges to contact " + consent.ContactKey(p.Contact)), limit: b.nudger.each},
	}
	for i := range all {
		a := &all[i]
		err := r.Row(ctx, `SELECT record FROM @allowances WHERE id = ?`+lock, a.id).Scan(b.node.DB.Locked(a.id, a))
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, next, err
		}
		next = later(next, a.next())
	}
	return all, next, nil
}

// spend pays for a nudge to p before it is sent, so that no failure makes one
// free. If it cannot, it returns when it could.
func (b *Broker) spend(ctx context.Context, p persona) (paid bool, next time.Time, err error) {
	// A look first, since a relying party that polls an absent phone comes here often.
	if _, next, err = b.allowances(ctx, b.node.DB, p, ""); err != nil || next.After(b.node.Now()) {
		return false, next, err
	}
	var all []allowance
	err = b.node.DB.Update(ctx, func(tx *store.Tx) (err error) {
		all, next, err = b.allowances(ctx, tx, p, " FOR UPDATE")
		now := b.node.Now()
		if paid = err == nil && !next.After(now); !paid {
			return err
		}
		for i := range all {
			if err := b.draw(ctx, tx, &all[i], now); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return false, next, err
	}
	if paid && all[0].Spent == all[0].limit.perDay {
		b.node.Log.Warn("nudges.total_per_day is spent, and nudges will wait", "until", all[0].next())
	}
	return paid, next, nil
}

func (b *Broker) draw(ctx context.Context, tx *store.Tx, a *allowance, now time.Time) error {
	// A row that was missing could not be locked, so a replica's rival insert must fail.
	verb := "REPLACE"
	if a.Spent == 0 {
		verb = "INSERT"
	}
	a.add(now)
	return tx.Exec(ctx, verb+` INTO @allowances (id, record, expires) VALUES (?, ?, ?)`,
		a.id, b.node.DB.Locked(a.id, a), later(a.Began.Add(day), a.next()).Unix())
}
