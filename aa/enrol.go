package aa

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrUnknownSubject is the error for inviting a subject about whom the source
// holds nothing that the authority may vouch for.
var ErrUnknownSubject = errors.New("the source holds nothing about this subject that the authority may vouch for")

var errNotLinked = stanzas.Errorf(stanzas.Revoked, "this wallet is no longer linked with the authority; enrol again")

// A walletLink ties a wallet's link key to a subject of the source.
type walletLink struct {
	invite.Applicant
	Subject string `json:"subject"`
	// Vouched are the IDs of the persona keys that the authority has vouched for.
	Vouched []string `json:"vouched,omitempty"`
}

// Invite returns a link that enrols one wallet as subject. It is good for seven
// days and needs no pairing code, so hand it to that person alone.
func (a *Authority) Invite(ctx context.Context, subject string) (string, error) {
	if err := a.checkSubject(ctx, subject); err != nil {
		return "", err
	}
	secret, _, err := a.desk.Issue(ctx, subject, false)
	if err != nil {
		return "", err
	}
	return a.link(secret), nil
}

func (a *Authority) checkSubject(ctx context.Context, subject string) error {
	names, err := a.attributes(ctx, subject)
	if err == nil && len(names) == 0 {
		err = fmt.Errorf("%w; check the identifier, and what the class certificate lists (%s)", ErrUnknownSubject, a.class.Vouches)
	}
	return err
}

func (a *Authority) link(secret seal.Secret) string {
	return link.Link{Kind: link.Authority, Address: a.node.Address, Secret: secret, Root: a.node.Root}.String()
}

func (a *Authority) enrol(ctx context.Context, caller peer.Caller, call *consent.Enrol) (consent.Enrolment, error) {
	code, refusal := a.desk.Redeem(ctx, call.Secret, invite.Applicant{
		Key: caller.Key, Commitment: call.Commitment, Account: caller.Address, Replaces: call.Replaces,
	})
	if refusal == nil && code != "" {
		return consent.Enrolment{PairingCode: code}, nil
	}
	// A wallet that is repeating its call finds the link used, by itself.
	enrolment, err := a.listHoldings(ctx, caller, nil)
	if refusal != nil && errors.Is(err, errNotLinked) {
		err = refusal
	}
	return enrolment, err
}

// admit links a wallet. A subject has one, so any earlier link ends, with its grants.
func (a *Authority) admit(ctx context.Context, tx *store.Tx, subject string, applicant invite.Applicant) error {
	db, id := a.node.DB, applicant.Key.ID()
	// A key that came back would bring the grants that were signed with it.
	if used, err := store.Exists(ctx, tx, `SELECT 1 FROM @links WHERE id = ? UNION ALL SELECT 1 FROM @grants WHERE link = ?`, id, id); err != nil {
		return err
	} else if used {
		return stanzas.Errorf(stanzas.Invalid, "this link key has been used before; enrol with a new one")
	}
	if another, err := store.Exists(ctx, tx, `SELECT 1 FROM @links WHERE id = ? AND subject <> ?`, applicant.Replaces, db.Blind(subject)); err != nil {
		return err
	} else if another {
		return stanzas.Errorf(stanzas.Invalid, "this link is for another person's record than the one that the wallet is enrolled with; if that is meant, unenrol first")
	}
	earlier, err := store.Column[string](ctx, tx, `SELECT id FROM @links WHERE subject = ? FOR UPDATE`, db.Blind(subject))
	if err != nil {
		return err
	}
	for _, old := range earlier {
		if err := a.unlink(ctx, tx, old, subject, "replaced by another wallet"); err != nil {
			return err
		}
	}
	err = tx.Exec(ctx, `INSERT INTO @links (id, subject, record) VALUES (?, ?, ?)`, id, db.Blind(subject), db.Locked(id, walletLink{Applicant: applicant, Subject: subject}))
	if err != nil {
		return err
	}
	return a.record(ctx, tx, AuditEntry{Action: ActionEnrol, Subject: subject})
}

func (a *Authority) listHoldings(ctx context.Context, caller peer.Caller, _ *consent.ListHoldings) (consent.Enrolment, error) {
	subject, err := a.linkedSubject(ctx, a.node.DB, caller, "")
	if err != nil {
		return consent.Enrolment{}, err
	}
	offers, err := a.offers(ctx, subject)
	if err != nil {
		return consent.Enrolment{}, err
	}
	signed, err := consent.Sign(a.classSigner, &consent.Holdings{Claims: consent.NewClaims(caller.Key.ID(), a.node.Now()), Attributes: offers})
	return consent.Enrolment{Holdings: signed}, err
}

func (a *Authority) unenrol(ctx context.Context, caller peer.Caller, _ *consent.Unenrol) (consent.Done, error) {
	return consent.Done{}, a.node.DB.Update(ctx, func(tx *store.Tx) error {
		subject, err := a.linkedSubject(ctx, tx, caller, " FOR UPDATE")
		if errors.Is(err, errNotLinked) {
			return nil
		} else if err != nil {
			return err
		}
		return a.unlink(ctx, tx, caller.Key.ID(), subject, "")
	})
}

func (a *Authority) unlink(ctx context.Context, tx *store.Tx, linkID, subject, reason string) error {
	if err := a.dropCredential(ctx, tx, linkID); err != nil {
		return err
	}
	ids, err := store.Column[string](ctx, tx, `SELECT id FROM @grants WHERE link = ? AND ended = 0 ORDER BY id FOR UPDATE`, linkID)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if _, err := a.end(ctx, tx, id, stanzas.Revoked); err != nil {
			return err
		}
	}
	if err := errors.Join(
		tx.Exec(ctx, `DELETE FROM @links WHERE id = ?`, linkID),
		tx.Exec(ctx, `DELETE FROM @pages WHERE owner = ?`, linkID),
	); err != nil {
		return err
	}
	return a.record(ctx, tx, AuditEntry{Action: ActionUnenrol, Subject: subject, Reason: reason})
}

// linkedSubject returns the subject whose link key signed a call.
func (a *Authority) linkedSubject(ctx context.Context, r store.Reader, caller peer.Caller, lock string) (string, error) {
	l, err := a.walletLink(ctx, r, caller, lock)
	return l.Subject, err
}

func (a *Authority) walletLink(ctx context.Context, r store.Reader, caller peer.Caller, lock string) (walletLink, error) {
	var l walletLink
	id := caller.Key.ID()
	err := r.Row(ctx, `SELECT record FROM @links WHERE id = ?`+lock, id).Scan(a.node.DB.Locked(id, &l))
	if errors.Is(err, store.ErrNotFound) {
		err = errNotLinked
	}
	return l, err
}
