package core

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (w *Wallet) fetchRequest(ctx context.Context, s *State, l link.Link) (Scanned, error) {
	p, slot := s.Main(), consent.Slot(l.Secret)
	if l.Address != p.Broker.Address {
		return Scanned{}, stanzas.Errorf(stanzas.Unsupported, "the request waits at the broker %s, and this wallet is enrolled with %s", l.Address, p.Broker.Address)
	}
	if seen := find(s.Consents, func(c *Consent) bool { return c.Request.Audience == slot }); seen != nil {
		if err := seen.checkPending(w.now()); err != nil {
			return Scanned{}, err
		}
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return Scanned{}, err
	}
	var fetched consent.Fetched
	if err := open.callBroker(ctx, p, &consent.FetchRequest{Slot: slot}, &fetched); err != nil {
		return Scanned{}, err
	}
	signed, err := consent.RequestKey(l.Secret).Open(consent.SealedRequest, fetched.Sealed)
	if err != nil {
		return Scanned{}, err
	}
	c, err := w.verifyRequest(ctx, open, p, slot, string(signed))
	if err != nil {
		return Scanned{}, err
	}
	if err := w.receive(ctx, c); err != nil {
		return Scanned{}, err
	}
	return Scanned{Kind: link.Request, From: c.Party, ID: c.ID}, nil
}

// verifyRequest returns the consent that a signed request begins.
func (w *Wallet) verifyRequest(ctx context.Context, open *session, p *Persona, slot, signed string) (*Consent, error) {
	c := &Consent{Persona: p.Name, Signed: signed, Received: w.now().UTC()}
	signature, err := consent.Verify(signed, &c.Request, slot, w.now())
	if err != nil {
		return nil, err
	}
	if c.Party, err = open.verifier.Member(ctx, signature.Certificate, trust.RelyingParty); err != nil {
		return nil, err
	}
	var share consent.Share
	sharer, err := consent.Verify(c.Request.Share, &share, consent.Anyone, w.now())
	if err != nil {
		return nil, err
	}
	// Authorities go by the share, and the person by the request: they must agree.
	if !signature.Certificate.Equal(sharer.Certificate) {
		return nil, stanzas.Errorf(stanzas.Invalid, "the request would send the values to someone other than its signer")
	}
	if c.Request.Broker != p.Broker.Address {
		return nil, stanzas.Errorf(stanzas.Invalid, "the request was made for another broker")
	}
	c.ID, c.Share = consent.RequestID(c.Party.Address, share.Key), share.Key
	return c, nil
}

// receive saves a request, unless it has been seen before.
func (w *Wallet) receive(ctx context.Context, c *Consent) error {
	return w.note(ctx, func(s *State) error {
		seen, err := s.Consent(c.ID)
		if err != nil {
			s.makeRoom(c)
			s.Consents = append(s.Consents, c)
		} else if seen.Signed != c.Signed {
			return stanzas.Errorf(stanzas.Invalid, "%s has used this share for another request", c.Party.Name)
		}
		return nil
	})
}

// maxUnanswered is how many of one relying party's requests the wallet holds unanswered.
const maxUnanswered = 16

// makeRoom drops the oldest unanswered request of a relying party that has too many.
func (s *State) makeRoom(next *Consent) {
	unanswered := slices.DeleteFunc(slices.Clone(s.Consents), func(c *Consent) bool {
		return !c.Decided.IsZero() || c.Party.Address != next.Party.Address
	})
	if len(unanswered) >= maxUnanswered {
		s.Consents = slices.DeleteFunc(s.Consents, func(c *Consent) bool { return c == unanswered[0] })
	}
}

// collect fetches the requests that known relying parties have sent.
func (w *Wallet) collect(ctx context.Context, s *State, p *Persona) error {
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	err = open.client.Collect(ctx, p.Broker.Address, p.Key.Signer(), func(letter consent.Letter) error {
		if err := w.takeLetter(ctx, open, p, letter); err != nil && peer.Passing(err) {
			return err
		}
		// A letter that will never verify is dropped, or it would block the mailbox.
		return nil
	})
	return from(p.Broker, err)
}

func (w *Wallet) takeLetter(ctx context.Context, open *session, p *Persona, letter consent.Letter) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	relation := find(s.Relations, func(r *Relation) bool { return r.Persona == p.Name && r.Mailbox == letter.Mailbox })
	if relation == nil || letter.Kind != consent.LetterRequest {
		return stanzas.Invalid
	}
	signed, err := relation.Inbox.Open(consent.SealedRequest, letter.Sealed)
	if err != nil {
		return err
	}
	c, err := w.verifyRequest(ctx, open, p, letter.Slot, string(signed))
	if err != nil {
		return err
	}
	// An answer to anyone else would show that both know the same person.
	if c.Party.Address != relation.Party {
		return stanzas.Invalid
	}
	return w.receive(ctx, c)
}
