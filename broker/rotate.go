package broker

import (
	"context"
	"errors"
	"strconv"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// depositsPerPage fit in one reply.
const depositsPerPage = stanzas.MaxLetterSize / stanzas.MaxDepositSize

// rotate hands a persona to a restored wallet, and so cuts the old one off.
func (b *Broker) rotate(ctx context.Context, caller peer.Caller, call *consent.Rotate) (consent.Rotated, error) {
	rotation, commitment, err := call.Verify(caller.Key, b.node.Address, b.node.Now())
	if err != nil {
		return consent.Rotated{}, err
	}
	return consent.Rotated{}, b.node.DB.Update(ctx, func(tx *store.Tx) error {
		old, err := b.persona(ctx, tx, rotation.First.ID(), " FOR UPDATE")
		switch {
		case err != nil:
			return err
		case old.Commitment != commitment:
			return errNotEnrolled
		case rotation.Key == old.Key:
			return nil // a repeat, which must not move the account
		case rotation.Serial <= old.Serial:
			return consent.ErrSuperseded
		}
		// Nothing that the old wallet could set is carried over, and nor is a freeze.
		next := persona{
			id: old.id, Owner: old.Owner, Enrolled: old.Enrolled, Restored: b.node.Now(), Serial: rotation.Serial,
			Applicant: invite.Applicant{Key: rotation.Key, Commitment: commitment, Account: caller.Address},
		}
		return errors.Join(
			b.savePersona(ctx, tx, next),
			// The rows stay, for nobody, or the old phone could route its handles again.
			tx.Exec(ctx, `UPDATE @routes SET party = '' WHERE persona = ? AND authority = ?`, old.id, trust.Phone),
			tx.Exec(ctx, `UPDATE @respondents SET letters = 0 WHERE persona = ?`, old.id),
		)
	})
}

// deposit keeps what is new. Past the limit it keeps nothing, and lets the call go
// on. Each restore has the limit afresh, or a thief could use it up for good.
func (b *Broker) deposit(ctx context.Context, tx *store.Tx, p persona, deposits []consent.Deposit) error {
	for _, d := range deposits {
		var held int
		err := tx.Row(ctx, `SELECT COUNT(*) FROM @deposits WHERE persona = ? AND serial = ?`, p.id, p.Serial).Scan(&held)
		if err != nil || held >= stanzas.MaxDeposits {
			return err
		}
		err = tx.Ensure(ctx, `INSERT INTO @deposits (persona, id, serial, place, sealed) VALUES (?, ?, ?, ?, ?)`, p.id, d.ID, p.Serial, held, []byte(d.Sealed))
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *Broker) listDeposits(ctx context.Context, caller peer.Caller, call *consent.ListDeposits) (consent.Deposits, error) {
	p, err := b.enrolled(ctx, b.node.DB, caller, "")
	if err != nil {
		return consent.Deposits{}, err
	}
	sealed, err := store.Column[string](ctx, b.node.DB, `SELECT sealed FROM @deposits WHERE persona = ? ORDER BY serial, place, id LIMIT ? OFFSET ?`,
		p.id, depositsPerPage, max(call.Skip, 0))
	return consent.Deposits{Sealed: sealed}, err
}

// postRotation tells the relying party of one of a persona's mailboxes that she
// has a new key. It waits as long as any grant could last.
func (b *Broker) postRotation(ctx context.Context, tx *store.Tx, p persona, call *consent.Deliver) (address string, err error) {
	var party string
	err = tx.Row(ctx, `SELECT party FROM @mailboxes WHERE id = ? AND persona = ?`, call.Mailbox, p.id).Scan(&party)
	if errors.Is(err, store.ErrNotFound) {
		return "", stanzas.Errorf(stanzas.Invalid, "the persona has no such mailbox")
	} else if err != nil {
		return "", err
	}
	// One letter for each rotation, however often it is sent.
	id := seal.Hash("rotation letter", call.Mailbox, strconv.FormatInt(p.Serial, 10))
	letter := consent.Letter{ID: id, Kind: call.Kind, Slot: call.Slot, Sealed: call.Sealed}
	return b.postToParty(ctx, tx, party, letter, b.node.Now().Add(consent.MaxLifetime))
}
