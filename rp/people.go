package rp

import (
	"context"
	"errors"
	"fmt"
	"slices"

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
	if err := p.callBroker(ctx, returning.Broker, &consent.ListAnnounced{Mailbox: returning.Mailbox}, &listing); err != nil {
		return nil, err
	}
	return listing.Classes, nil
}

// person returns someone as she is now: she may have restored her wallet since the last mail.
func (p *Party) person(ctx context.Context, subject string) (person, error) {
	if err := p.collectAbout(ctx, subject); err != nil {
		p.node.Log.Debug("could not collect mail", "cause", err)
	}
	return p.personAt(ctx, p.node.DB, consent.RotationSlot(subject), "")
}

// collectAbout collects from a person's broker or, if her first token may still be waiting, from all.
func (p *Party) collectAbout(ctx context.Context, subject string) error {
	known, err := p.personAt(ctx, p.node.DB, consent.RotationSlot(subject), "")
	if err == nil {
		return p.collect(ctx, known.Broker)
	} else if !errors.Is(err, ErrUnknown) {
		return err
	}
	_, failure := p.atEach(ctx, p.node.Brokers, p.collect)
	if _, err := p.personAt(ctx, p.node.DB, consent.RotationSlot(subject), ""); failure == nil || err != nil {
		return failure
	}
	return p.collectAbout(ctx, subject) // she is known now, and only her own broker matters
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
	} else if known.Broker != returning.Broker && slices.Contains(p.node.Brokers, known.Broker) {
		// A thief could otherwise move her to where her own broker's word of a restore does not count.
		return errMoved
	}
	if returning.Restored = known.Restored; returning.Serial > known.Serial {
		returning.Restored = p.node.Now().UTC()
	}
	id := p.node.DB.Blind(slot)
	return tx.Exec(ctx, `REPLACE INTO @people (id, record) VALUES (?, ?)`, id, p.node.DB.Locked(id, returning))
}
