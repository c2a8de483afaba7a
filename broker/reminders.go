package broker

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	reminderInterval = 250 * time.Millisecond
	nudgesAtOnce     = 16
	// maxTries is how often one letter is worth a nudge that the gateway fails to take.
	maxTries = 3
)

// remind has a persona nudged unless it collects a letter in good time.
func (b *Broker) remind(ctx context.Context, tx *store.Tx, p persona, letter consent.Letter, expires time.Time) error {
	awaited := []string{consent.LetterRequest, consent.LetterReply, consent.LetterToken}
	if !b.wakeable(p) || !slices.Contains(awaited, letter.Kind) {
		return nil
	}
	return tx.Ensure(ctx, `INSERT INTO @reminders (letter, persona, due, tries, expires) VALUES (?, ?, ?, 0, ?)`,
		letterID(personaRecipient(p.id), letter), p.id, b.node.Now().Add(b.nudger.grace).UnixMilli(), expires.Unix())
}

// keepNudging runs apart from all calls and reads, so that a slow gateway holds up none.
func (b *Broker) keepNudging(ctx context.Context) {
	for pulse.Wait(ctx, nil, reminderInterval) == nil {
		if err := b.nudgeAll(ctx); err != nil && ctx.Err() == nil {
			b.node.Log.Warn("could not send a nudge", "cause", err)
		}
	}
}

func (b *Broker) nudgeAll(ctx context.Context) error {
	now := b.node.Now()
	ids, err := store.Column[string](ctx, b.node.DB, `SELECT DISTINCT persona FROM @reminders WHERE due <= ? LIMIT ?`, now.UnixMilli(), nudgesAtOnce)
	if err != nil {
		return err
	}
	for id := range b.nudger.missed.Range {
		if len(ids) < 2*nudgesAtOnce && !slices.Contains(ids, id.(string)) {
			ids = append(ids, id.(string))
		}
	}
	errs := make([]error, len(ids))
	var wg sync.WaitGroup
	for i, id := range ids {
		wg.Go(func() { errs[i] = b.nudge(ctx, id, now) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// nudge sends a persona one nudge for all that is due, or puts it off until the limits allow.
func (b *Broker) nudge(ctx context.Context, id string, now time.Time) error {
	_, missed := b.nudger.missed.LoadAndDelete(id)
	p, err := b.persona(ctx, b.node.DB, id, "")
	if errors.Is(err, errNotEnrolled) {
		return b.settle(ctx, id, now, `DELETE FROM @reminders`) // she has been erased
	} else if err != nil {
		return err
	}
	waiting, err := store.Column[string](ctx, b.node.DB, `SELECT r.letter FROM @reminders r JOIN @letters l ON l.id = r.letter
		WHERE r.persona = ? AND r.due <= ? AND r.tries < ? AND l.expires >= ?`, id, now.UnixMilli(), maxTries, now.Unix())
	if err != nil {
		return err
	}
	if !b.wakeable(p) || len(waiting) == 0 && !missed {
		return b.settle(ctx, id, now, `DELETE FROM @reminders`)
	}
	paid, next, err := b.spend(ctx, p)
	if err != nil {
		return err
	} else if !paid {
		return b.settle(ctx, id, now, `UPDATE @reminders SET due = ?`, next.UnixMilli()+1)
	}
	if err := b.nudger.gateway.send(ctx, consent.PlainContact(p.Contact)); err != nil {
		return errors.Join(err, b.settle(ctx, id, now, `UPDATE @reminders SET tries = tries + 1`))
	}
	// The letters that are still in their grace need no nudge of their own.
	return errors.Join(b.settle(ctx, id, now.Add(b.nudger.grace), `DELETE FROM @reminders`), b.dropReminders(ctx, waiting))
}

// dropReminders goes by letter, since a replica that found the allowance spent has put them off.
func (b *Broker) dropReminders(ctx context.Context, letters []string) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		for _, letter := range letters {
			if err := tx.Exec(ctx, `DELETE FROM @reminders WHERE letter = ?`, letter); err != nil {
				return err
			}
		}
		return nil
	})
}

// settle applies a statement to a persona's reminders that are due by a time. With none, it writes nothing.
func (b *Broker) settle(ctx context.Context, persona string, by time.Time, statement string, args ...any) error {
	const where = ` WHERE persona = ? AND due <= ?`
	if found, err := store.Exists(ctx, b.node.DB, `SELECT 1 FROM @reminders`+where, persona, by.UnixMilli()); err != nil || !found {
		return err
	}
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, statement+where, append(args, persona, by.UnixMilli())...)
	})
}
