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

func (p *Party) person(ctx context.Context, subject string) (person, error) {
	var returning person
	id := p.node.DB.Blind(subject)
	err := p.node.DB.Row(ctx, `SELECT record FROM @people WHERE id = ?`, id).Scan(p.node.DB.Locked(id, &returning))
	if errors.Is(err, store.ErrNotFound) {
		err = fmt.Errorf("the subject is %w; ask without one, and show the link", ErrUnknown)
	}
	return returning, err
}

func (p *Party) remember(ctx context.Context, tx *store.Tx, subject string, returning person) error {
	id := p.node.DB.Blind(subject)
	if err := tx.Exec(ctx, `DELETE FROM @people WHERE id = ?`, id); err != nil {
		return err
	}
	return tx.Ensure(ctx, `INSERT INTO @people (id, record) VALUES (?, ?)`, id, p.node.DB.Locked(id, returning))
}
