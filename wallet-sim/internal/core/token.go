package core

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// token returns the consent's token as it stands. Parts only ever settle, so
// the revision only ever rises, and any two processes agree on what each one says.
func (c *Consent) token() consent.Token {
	t := consent.Token{Request: c.Request.ID, Revision: 1, Complete: true}
	if c.Relative != nil {
		t.Role, t.Revision = c.Relative.Role, t.Revision+c.Relative.Edits
	}
	for _, p := range c.Parts {
		if p.Waiting() {
			t.Complete = false
			continue
		}
		t.Revision++
		if p.Ending {
			t.Revision++
		} else {
			t.Acknowledgements = append(t.Acknowledgements, p.Acknowledgement)
		}
	}
	return t
}

// TokenSent reports whether the broker has taken the token as it stands.
func (c *Consent) TokenSent() bool {
	return !c.Decided.IsZero() && !c.Unreachable && (c.Closed || c.Delivered >= c.token().Revision)
}

func (st step) deliverToken(ctx context.Context) error {
	c := st.consent
	t := c.token()
	if c.Decided.IsZero() || c.Closed || t.Revision <= c.Delivered {
		return nil
	}
	t.Claims = consent.NewClaims(c.Party.Address, st.now())
	// A plain no is signed with a key of its own, so it tells nobody who said it.
	key := vaultKey()
	letter := &consent.Deliver{Kind: consent.LetterToken, Slot: c.Request.SlotAt(st.persona.Broker.Address)}
	if c.Refusal != nil && c.Refusal.Regulation {
		t.Rule = c.Refusal.String()
	}
	if len(c.Parts) > 0 {
		relation := st.state.relation(c.Persona, c.Party.Address)
		key = relation.Key
		if !t.Denies() {
			t.Commitment, t.Mailbox, t.Inbox = relation.Commitment, relation.Mailbox, relation.Inbox.Public()
			t.Broker, t.PairingCode = st.persona.Broker.Address, c.PairingCode
			d, err := st.deposit(st.state, relation.Identity, deposit{Party: relation.Party, Mailbox: relation.Mailbox})
			if err != nil {
				return err
			}
			t.Rotation, letter.Mailbox, letter.Deposits = relation.Rotation, relation.Mailbox, []consent.Deposit{d}
		}
	}
	signed, err := consent.Sign(st.Wallet.keys.signer(key), &t)
	if err != nil {
		return err
	}
	if letter.Sealed, err = c.Share.Seal(consent.SealedToken, []byte(signed)); err != nil {
		return err
	}

	failure := st.callBroker(ctx, st.persona, letter, nil)
	if failure != nil && !peer.Refused(failure) {
		return failure
	}
	err = st.noteConsent(ctx, c.ID, func(c *Consent) {
		if failure == nil {
			edited := c.Relative != nil && c.token().Revision != t.Revision
			c.Delivered, c.Closed = max(c.Delivered, t.Revision), c.Closed || t.Complete && !edited
			if len(t.Acknowledgements) > 0 && c.Delivered == t.Revision {
				c.Token = signed
			}
			return
		}
		// Grants that the relying party will never hear of should not stand.
		c.Closed, c.Unreachable, c.Problem = true, true, stanzas.Public(failure)
		c.withdraw()
	})
	if len(c.Parts) == 0 {
		return err // a no that nobody is waiting for is still a no
	}
	return errors.Join(failure, err)
}

// deliverNotices passes on the final notices, which only the relying party can open.
func (st step) deliverNotices(ctx context.Context) error {
	c := st.consent
	return each(st.parts(func(p *Part) bool { return p.Notice != "" }), func(p *Part) error {
		if p.Acknowledgement != "" && !c.Unreachable && len(p.Notice) <= stanzas.MaxLetterSize/2 {
			deliver := &consent.Deliver{Kind: consent.LetterNotice, Slot: c.Request.SlotAt(st.persona.Broker.Address), Sealed: p.Notice}
			// If the broker will not take it, the next read brings it.
			if err := st.callBroker(ctx, st.persona, deliver, nil); err != nil && !peer.Refused(err) {
				return err
			}
		}
		return st.noteConsent(ctx, c.ID, func(c *Consent) { c.part(p.Handle).Notice = "" })
	})
}
