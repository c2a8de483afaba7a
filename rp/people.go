package rp

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// List returns the names of the attributes that a returning person has
// announced, by class of authority. It fails with [ErrNotGranted] unless she has
// allowed this party to list them. The list is the broker's word, and not signed.
func (p *Party) List(ctx context.Context, subject string) (map[string][]string, error) {
	returning, err := p.person(ctx, subject)
	if err != nil {
		return nil, err
	}
	var listing consent.Listing
	if err := p.node.Client.Call(ctx, p.broker, p.node.Signer, &consent.ListAnnounced{Mailbox: returning.Mailbox}, &listing); err != nil {
		return nil, err
	}
	return listing.Classes, nil
}

// person returns someone as she is now: she may have restored her wallet since the last mail.
func (p *Party) person(ctx context.Context, subject string) (person, error) {
	if err := p.collect(ctx); err != nil {
		p.node.Log.Debug("could not collect mail", "cause", err)
	}
	return p.personAt(ctx, p.node.DB, consent.RotationSlot(subject), "")
}

// personAt finds someone by the slot that her rotations come in.
func (p *Party) personAt(ctx context.Context, r store.Reader, slot, lock string) (person, error) {
	var returning person
	id := p.node.DB.Blind(slot)
	err := r.Row(ctx, `SELECT record FROM @people WHERE id = ?`+lock, id).Scan(p.node.DB.Locked(id, &returning))
	if errors.Is(err, store.ErrNotFound) {
		err = fmt.Errorf("the subject is %w; ask without one, and show the link", ErrUnknown)
	}
	return returning, err
}

// remember saves how to reach someone, unless that is the word of a wallet which she has replaced.
func (p *Party) remember(ctx context.Context, tx *store.Tx, returning person) error {
	slot := consent.RotationSlot(returning.Subject)
	known, err := p.personAt(ctx, tx, slot, " FOR UPDATE")
	if err != nil && !errors.Is(err, ErrUnknown) {
		return err
	} else if known.Serial > returning.Serial {
		return errCutOff
	}
	if returning.Restored = known.Restored; returning.Serial > known.Serial {
		returning.Restored = p.node.Now().UTC()
	}
	id := p.node.DB.Blind(slot)
	return tx.Exec(ctx, `REPLACE INTO @people (id, record) VALUES (?, ?)`, id, p.node.DB.Locked(id, returning))
}
