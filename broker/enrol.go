package broker

import (
	"context"
	"errors"
	"slices"
	"time"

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
	// id is the ID of its first key, and Serial that of its last rotation.
	id     string
	Serial int64 `json:"serial,omitempty"`
	invite.Applicant
	// Owner is whose account page shows it, if anyone's.
	Owner    string    `json:"owner,omitempty"`
	Enrolled time.Time `json:"enrolled"`
	Restored time.Time `json:"restored,omitzero"`
	Frozen   time.Time `json:"frozen,omitzero"`
	// Contact is where its nudges go.
	Contact   string          `json:"contact,omitempty"`
	Announced []consent.Offer `json:"announced,omitempty"`
	// Listers are the mailboxes whose relying parties may list what is announced.
	Listers  []string `json:"listers,omitempty"`
	Revision int      `json:"revision,omitempty"`
}

var errNotEnrolled = stanzas.Errorf(stanzas.Invalid, "this wallet is not enrolled with the broker, or has been restored on another device; scan one of the broker's links with an empty wallet")

// Invite returns a link that sets up one wallet. It is good for seven days and
// needs no pairing code, so whoever sees it can use it. The wallet is on
// nobody's [Broker.AccountPage].
func (b *Broker) Invite(ctx context.Context) (string, error) { return b.InviteFor(ctx, "") }

// InviteFor is [Broker.Invite] for a wallet that [Broker.AccountPage] is to show
// to whoever signs in as subject.
func (b *Broker) InviteFor(ctx context.Context, subject string) (string, error) {
	secret, _, err := b.desk.Issue(ctx, subject, false)
	if err != nil {
		return "", err
	}
	return b.link(secret), nil
}

func (b *Broker) link(secret seal.Secret) string {
	others := slices.DeleteFunc(b.node.Verifier.Fingerprints(), func(root string) bool { return root == b.node.Root })
	return link.Link{
		Kind: link.Broker, Address: b.node.Address, Secret: secret, Root: b.node.Root, OtherRoots: others,
		BOSH: b.wallets.BOSH, Domain: b.wallets.Domain,
	}.String()
}

func (b *Broker) enrol(ctx context.Context, caller peer.Caller, call *consent.Enrol) (consent.Enrolment, error) {
	applicant, err := invite.NewApplicant(caller, call, b.node.Now())
	if err != nil {
		return consent.Enrolment{}, err
	}
	if call.Voucher != "" {
		return consent.Enrolment{}, b.enrolVouched(ctx, call.Voucher, applicant)
	}
	code, err := b.desk.Redeem(ctx, call.Secret, applicant)
	if err == nil {
		return consent.Enrolment{PairingCode: code}, nil
	}
	// A wallet that is repeating its call finds the link used, by itself.
	if _, lookupErr := b.enrolled(ctx, b.node.DB, caller, ""); !errors.Is(lookupErr, errNotEnrolled) {
		return consent.Enrolment{}, lookupErr
	}
	return consent.Enrolment{}, err
}

func (b *Broker) admit(ctx context.Context, tx *store.Tx, owner string, applicant invite.Applicant) error {
	id := applicant.Key.ID()
	return tx.Ensure(ctx, `INSERT INTO @personas (id, signer, owner, account, frozen, record) VALUES (?, ?, ?, ?, 0, ?)`,
		id, id, b.blindOwner(owner), b.blindAccount(applicant.Account),
		b.node.DB.Locked(id, persona{Applicant: applicant, Owner: owner, Enrolled: b.node.Now()}))
}

func (b *Broker) announce(ctx context.Context, caller peer.Caller, call *consent.Announce) (consent.Announced, error) {
	result := consent.Announced{NoNudges: b.nudger.objection(call.Contact)}
	if result.NoNudges != "" {
		call.Contact = ""
	}
	return result, b.node.DB.Update(ctx, func(tx *store.Tx) error {
		p, err := b.enrolled(ctx, tx, caller, " FOR UPDATE")
		if err != nil {
			return err
		}
		if err := b.deposit(ctx, tx, p, call.Deposits); err != nil || call.Revision <= p.Revision {
			return err
		}
		p.Announced, p.Listers, p.Contact, p.Revision = call.Attributes, call.Listers, call.Contact, call.Revision
		return b.savePersona(ctx, tx, p)
	})
}

func (b *Broker) savePersona(ctx context.Context, tx *store.Tx, p persona) error {
	return tx.Exec(ctx, `UPDATE @personas SET signer = ?, account = ?, frozen = ?, record = ? WHERE id = ?`,
		p.Key.ID(), b.blindAccount(p.Account), p.frozen(), b.node.DB.Locked(p.id, p), p.id)
}

func (b *Broker) persona(ctx context.Context, r store.Reader, id, lock string) (persona, error) {
	return b.findPersona(ctx, r, `id = ?`+lock, id)
}

// enrolled returns the persona whose working key signed a call, unless it is frozen.
func (b *Broker) enrolled(ctx context.Context, r store.Reader, caller peer.Caller, lock string) (persona, error) {
	p, err := b.findPersona(ctx, r, `signer = ?`+lock, caller.Key.ID())
	if err == nil && p.frozen() {
		return persona{}, errFrozen
	}
	return p, err
}

func (b *Broker) findPersona(ctx context.Context, r store.Reader, where, key string) (persona, error) {
	var p persona
	err := r.Row(ctx, `SELECT id, record FROM @personas WHERE `+where, key).Scan(&p.id, b.node.DB.LockedAt(&p.id, &p))
	if errors.Is(err, store.ErrNotFound) {
		err = errNotEnrolled
	}
	return p, err
}
