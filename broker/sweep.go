package broker

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// routeMemory is how long a route outlasts its grant, for the final notice to be fetched.
	routeMemory = stanzas.LetterLifetime
	// mailboxMemory is how long a mailbox outlasts its last token: as long as a grant can.
	mailboxMemory = consent.MaxLifetime + routeMemory
)

// Sweep deletes what is no longer needed. A broker that is serving does so by itself.
func (b *Broker) Sweep(ctx context.Context) error { return b.node.Sweep(ctx) }

// tidy deletes the rows that stay past their time while others need them.
func (b *Broker) tidy(ctx context.Context) error {
	db, now := b.node.DB, b.node.Now().Unix()
	errs := []error{
		// A wallet may have a notice to pass on for as long as it has a grant.
		db.SweepWhere(ctx, "respondents", `expires < ? AND NOT EXISTS
			(SELECT 1 FROM @routes r WHERE r.persona = @respondents.persona AND r.party = @respondents.party)`, now),
		db.SweepWhere(ctx, "askers", `expires < ? AND party NOT IN (SELECT party FROM @respondents)`, now),
	}
	// What was in memory, or about to be written, when its persona was erased.
	for _, table := range []string{"readers", "routes", "requests", "history", "askers"} {
		errs = append(errs, db.SweepWhere(ctx, table, `persona <> '' AND persona NOT IN (SELECT id FROM @personas)`))
	}
	return errors.Join(errs...)
}

// keepMailbox makes a mailbox, or puts off its end.
func (b *Broker) keepMailbox(ctx context.Context, tx *store.Tx, id, persona, party string) error {
	expires := b.node.Now().Add(mailboxMemory).Unix()
	if err := tx.Ensure(ctx, `INSERT INTO @mailboxes (id, persona, party, expires) VALUES (?, ?, ?, ?)`, id, persona, party, expires); err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE @mailboxes SET expires = ? WHERE id = ? AND persona = ?`, expires, id, persona)
}
