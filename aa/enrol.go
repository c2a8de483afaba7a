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
	if len(names) > 0 {
		return nil // one source that knows her is enough
	} else if err == nil {
		err = fmt.Errorf("%w; check the identifier, and what the class certificate lists (%s)", ErrUnknownSubject, a.class.Vouches)
	}
	return err
}

func (a *Authority) link(secret seal.Secret) string {
	return link.Link{Kind: link.Authority, Address: a.node.Address, Secret: secret, Root: a.node.Root}.String()
}

func (a *Authority) enrol(ctx context.Context, caller peer.Caller, call *consent.Enrol) (consent.Enrolment, error) {
	applicant, err := invite.NewApplicant(caller, call, a.node.Now())
	if err != nil {
		return consent.Enrolment{}, err
	}
	var code string
	refusal := a.checkCard(ctx, call, &applicant)
	if refusal == nil {
		code, refusal = a.desk.Redeem(ctx, call.Secret, applicant)
	}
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
	// It may have scanned before the authority began to ask for cards.
	if a.cards != nil && !applicant.Card {
		return errNoCard
	}
	db, id := a.node.DB, applicant.Key.ID()
	// A key that came back would bring the grants that were signed with it.
	if used, err := store.Exists(ctx, tx, `SELECT 1 FROM @links WHERE id = ? OR signer = ? UNION ALL SELECT 1 FROM @grants WHERE link = ?`, id, id, id); err != nil {
		return err
	} else if used {
		return stanzas.Errorf(stanzas.Invalid, "this link key has been used before; enrol with a new one")
	}
	if another, err := store.Exists(ctx, tx, `SELECT 1 FROM @links WHERE id = ? AND subject <> ? AND signer IS NOT NULL`, applicant.Replaces, db.Blind(subject)); err != nil {
		return err
	} else if another {
		return stanzas.Errorf(stanzas.Invalid, "this link is for another person's record than the one that the wallet is enrolled with; if that is meant, unenrol first")
	}
	earlier, err := store.Column[string](ctx, tx, `SELECT id FROM @links WHERE subject = ? AND signer IS NOT NULL FOR UPDATE`, db.Blind(subject))
	if err != nil {
		return err
	}
	for _, old := range earlier {
		if err := a.unlink(ctx, tx, old, subject, "replaced by another wallet"); err != nil {
			return err
		}
	}
	// Not even its recovery phrase brings back a link that the person has replaced.
	if err := tx.Exec(ctx, `DELETE FROM @links WHERE subject = ?`, db.Blind(subject)); err != nil {
		return err
	}
	if err := a.insertLink(ctx, tx, walletLink{id: id, Applicant: applicant, Subject: subject}); err != nil {
		return err
	}
	entry := AuditEntry{Action: ActionEnrol, Subject: subject}
	if applicant.Card {
		entry.Reason = cardShown
	}
	return a.record(ctx, tx, entry)
}

func (a *Authority) listHoldings(ctx context.Context, caller peer.Caller, _ *consent.ListHoldings) (consent.Enrolment, error) {
	l, err := a.linked(ctx, a.node.DB, caller, "")
	if err != nil {
		return consent.Enrolment{}, err
	}
	offers, partial, err := a.offers(ctx, l.Subject)
	if err != nil {
		return consent.Enrolment{}, err
	}
	signed, err := consent.Sign(a.classSigner, &consent.Holdings{Claims: consent.NewClaims(caller.Key.ID(), a.node.Now()), Attributes: offers, Partial: partial})
	return consent.Enrolment{Holdings: signed}, err
}

func (a *Authority) unenrol(ctx context.Context, caller peer.Caller, _ *consent.Unenrol) (consent.Done, error) {
	return consent.Done{}, a.node.DB.Update(ctx, func(tx *store.Tx) error {
		l, err := a.linked(ctx, tx, caller, " FOR UPDATE")
		if errors.Is(err, errNotLinked) {
			return nil
		} else if err != nil {
			return err
		}
		return a.unlink(ctx, tx, l.id, l.Subject, "")
	})
}
