package rp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var (
	errCutOff = stanzas.Errorf(stanzas.Invalid, "the token is from a wallet that the person has replaced")
	errMoved  = stanzas.Errorf(stanzas.Invalid, "the token came through another broker than the person's own")
)

// takeRotation notes that a person has restored her wallet on a new device.
func (p *Party) takeRotation(ctx context.Context, broker string, letter consent.Letter) error {
	known, err := p.personAt(ctx, p.node.DB, letter.Slot, "")
	if errors.Is(err, ErrUnknown) || err == nil && known.Broker != broker {
		return stanzas.Errorf(stanzas.Invalid, "it is about nobody that this relying party knows at that broker")
	} else if err != nil {
		return err
	}
	rotation, err := p.reader.Rotation(known.Subject, letter.Sealed)
	if err != nil {
		return err
	}
	restored := person{Subject: known.Subject, Serial: rotation.Serial, Broker: broker, Mailbox: rotation.Mailbox, Inbox: rotation.Inbox}
	defer p.hints.give(known.Subject) // a watch of her old phone is over
	return p.node.DB.Update(ctx, func(tx *store.Tx) error { return p.remember(ctx, tx, restored) })
}

// Restored returns when the party learnt that a person has restored her wallet on
// a new device, or the zero time. Tokens from the old one are refused from then
// on. End the sessions that she began before it: they may be a thief's.
func (p *Party) Restored(ctx context.Context, subject string) (time.Time, error) {
	if err := p.collectAbout(ctx, subject); err != nil {
		return time.Time{}, fmt.Errorf("asking the broker for news of the person: %w", err)
	}
	known, err := p.personAt(ctx, p.node.DB, consent.RotationSlot(subject), "")
	return known.Restored, err
}

// checkDevice refuses a self-asserted grant of a wallet that has been replaced.
// Only that wallet could give its final notice, and it may be a thief's.
func (p *Party) checkDevice(ctx context.Context, t *token, r *read) error {
	if !r.Grant.SelfAsserted() {
		return nil
	}
	if errors.Is(r.err, stanzas.Invalid) {
		_ = p.collect(ctx, t.Broker) // the broker has dropped the route, and may hold the reason
	}
	known, err := p.personAt(ctx, p.node.DB, consent.RotationSlot(t.Subject), "")
	if err == nil && known.Serial > t.grant(r.Grant.Handle).Serial {
		err = stanzas.Errorf(stanzas.Revoked, "the person has replaced the phone that gave this grant; ask again")
	}
	return err
}
