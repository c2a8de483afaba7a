package rp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const defaultLifetime = 30 * 24 * time.Hour

// An Ask is what to ask a person for.
type Ask struct {
	// Attributes are required: the person grants them all, or denies.
	Attributes []string
	// Optional are attributes that she may leave out.
	Optional []string
	// Terms say what will be done with the values. What is left empty gets the
	// defaults of [stanzas.Terms.OrDefault].
	Terms stanzas.Terms
	// Lifetime is how long the grant should last; zero means 30 days. The person
	// may shorten it.
	Lifetime time.Duration
	// Subject, from an earlier token, sends the request straight to that person's
	// wallet. There is then no link.
	Subject string
	// Pairing must be set for a link that is shown in a browser. The link lasts
	// five minutes, not seven days, and a token counts only once its pairing code
	// reaches [Request.Confirm], so that a bystander's scan gains nothing.
	Pairing bool
}

// Ask leaves a request at the broker, and returns without waiting for the person.
func (p *Party) Ask(ctx context.Context, ask Ask) (*Request, error) {
	linkKey := seal.NewSecret()
	rec, err := p.newRecord(ask, consent.Slot(linkKey))
	if err != nil {
		return nil, err
	}
	signed, err := consent.Sign(p.node.Signer, &rec.Request)
	if err != nil {
		return nil, err
	}

	post := &consent.PostRequest{Slot: rec.Request.Audience, Until: rec.Request.Expires, Pairing: rec.Request.Pairing}
	if ask.Subject == "" {
		rec.Link = link.Link{Kind: link.Request, Address: p.broker.Address, Secret: linkKey, Root: p.node.Root}.String()
		post.Sealed, err = consent.RequestKey(linkKey).Seal(consent.SealedRequest, []byte(signed))
	} else {
		var returning person
		if returning, err = p.person(ctx, ask.Subject); err != nil {
			return nil, err
		}
		post.Mailbox = returning.Mailbox
		post.Sealed, err = returning.Inbox.Seal(consent.SealedRequest, []byte(signed))
	}
	if err != nil {
		return nil, err
	}

	// Stored first: the token can arrive before the broker's reply does.
	err = p.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @requests (id, slot, asked, expires, record) VALUES (?, ?, ?, ?, ?)`,
			rec.ID, post.Slot, rec.Request.IssuedAt, rec.Request.Expiry().Add(stanzas.LetterLifetime).Unix(), p.node.DB.Locked(rec.ID, rec))
	})
	if err != nil {
		return nil, err
	}
	if err := p.node.Client.Call(ctx, p.broker, p.node.Signer, post, nil); err != nil {
		return nil, fmt.Errorf("leaving the request at the broker: %w", err)
	}
	return p.request(rec), nil
}

func (p *Party) newRecord(ask Ask, slot string) (*record, error) {
	now, lifetime := p.node.Now(), cmp.Or(ask.Lifetime, defaultLifetime)
	pairing := ask.Pairing && ask.Subject == ""
	closes := now.Add(stanzas.InvitationLifetime)
	if pairing {
		closes = now.Add(stanzas.BrowserLinkLifetime)
	}
	rec := &record{Share: seal.NewKey(), Addressee: ask.Subject, Request: consent.Request{
		Claims: consent.NewClaims(slot, now).Until(closes), Broker: p.broker.Address,
		Lifetime: int64(lifetime.Seconds()), Pairing: pairing,
	}}
	for i, name := range slices.Concat(ask.Attributes, ask.Optional) {
		wanted := consent.Wanted{Name: name, Optional: i >= len(ask.Attributes), Terms: ask.Terms.OrDefault()}
		rec.Request.Attributes = append(rec.Request.Attributes, wanted)
	}
	if err := rec.Request.Validate(); err != nil {
		return nil, err
	}

	// The share outlasts the request, for an authority that is down when the person approves.
	share := consent.Share{Claims: consent.NewClaims(consent.Anyone, now).Until(closes.Add(lifetime)), Key: rec.Share.Public()}
	rec.ID = consent.RequestID(p.node.Address, share.Key)
	var err error
	rec.Request.Share, err = consent.Sign(p.node.Signer, &share)
	return rec, err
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
