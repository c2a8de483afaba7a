package broker

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A persona is an enrolled wallet, as the broker knows it.
type persona struct {
	invite.Applicant
	// Owner is who was signed in at the enrolment page, if anyone.
	Owner     string          `json:"owner,omitempty"`
	Announced []consent.Offer `json:"announced,omitempty"`
	// Listers are the mailboxes whose relying parties may list what is announced.
	Listers  []string `json:"listers,omitempty"`
	Revision int      `json:"revision,omitempty"`
}

var errNotEnrolled = stanzas.Errorf(stanzas.Invalid, "this wallet is not enrolled with the broker; scan one of the broker's links")

// Invite returns a link that sets up one wallet. It is good for seven days and
// needs no pairing code, so whoever sees it can use it.
func (b *Broker) Invite(ctx context.Context) (string, error) {
	secret, _, err := b.desk.Issue(ctx, "", false)
	if err != nil {
		return "", err
	}
	return b.link(secret), nil
}

func (b *Broker) link(secret seal.Secret) string {
	return link.Link{
		Kind: link.Broker, Address: b.node.Address, Secret: secret, Root: b.node.Root,
		BOSH: b.wallets.BOSH, Domain: b.wallets.Domain,
	}.String()
}

func (b *Broker) enrol(ctx context.Context, caller peer.Caller, call *consent.Enrol) (consent.Enrolment, error) {
	applicant := invite.Applicant{Key: caller.Key, Commitment: call.Commitment, Account: caller.Address}
	if call.Voucher != "" {
		return consent.Enrolment{}, b.enrolVouched(ctx, call.Voucher, applicant)
	}
	code, err := b.desk.Redeem(ctx, call.Secret, applicant)
	if err == nil {
		return consent.Enrolment{PairingCode: code}, nil
	}
	// A wallet that is repeating its call finds the link used, by itself.
	if _, lookupErr := b.persona(ctx, b.node.DB, caller.Key.ID(), ""); !errors.Is(lookupErr, errNotEnrolled) {
		return consent.Enrolment{}, lookupErr
	}
	return consent.Enrolment{}, err
}

func (b *Broker) admit(ctx context.Context, tx *store.Tx, owner string, applicant invite.Applicant) error {
	id := applicant.Key.ID()
	return tx.Ensure(ctx, `INSERT INTO @personas (id, record) VALUES (?, ?)`, id, b.node.DB.Locked(id, persona{Applicant: applicant, Owner: owner}))
}

func (b *Broker) announce(ctx context.Context, caller peer.Caller, call *consent.Announce) (consent.Done, error) {
	id := caller.Key.ID()
	return consent.Done{}, b.node.DB.Update(ctx, func(tx *store.Tx) error {
		p, err := b.persona(ctx, tx, id, " FOR UPDATE")
		if err != nil || call.Revision <= p.Revision {
			return err
		}
		p.Announced, p.Listers, p.Revision = call.Attributes, call.Listers, call.Revision
		return tx.Exec(ctx, `UPDATE @personas SET record = ? WHERE id = ?`, b.node.DB.Locked(id, p), id)
	})
}

func (b *Broker) persona(ctx context.Context, r store.Reader, id, lock string) (persona, error) {
	var p persona
	err := r.Row(ctx, `SELECT record FROM @personas WHERE id = ?`+lock, id).Scan(b.node.DB.Locked(id, &p))
	if errors.Is(err, store.ErrNotFound) {
		err = errNotEnrolled
	}
	return p, err
}

// enrolled returns the ID of the persona that signed a call.
func (b *Broker) enrolled(ctx context.Context, caller peer.Caller) (string, error) {
	id := caller.Key.ID()
	_, err := b.persona(ctx, b.node.DB, id, "")
	return id, err
}
