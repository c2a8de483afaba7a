package core

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// fetchRequest gets the request behind a link, and does what it can about it.
func (w *Wallet) fetchRequest(ctx context.Context, s *State, l link.Link, persona string) (Scanned, error) {
	if broker := s.Main().Broker.Address; !slices.Contains(l.Brokers(), broker) {
		return Scanned{}, stanzas.Errorf(stanzas.Unsupported, "the request waits at the broker %s, and this wallet is enrolled with %s; if the site works with that one too, ask it for a new link",
			strings.Join(l.Brokers(), " or "), broker)
	}
	c := find(s.Consents, func(c *Consent) bool { return !c.Mailed && c.Request.Audience == consent.Slot(l.Secret) })
	var err error
	if c == nil {
		if len(s.Personas) == 1 {
			persona = cmp.Or(persona, s.Main().Name)
		}
		if c, err = w.fetchAs(ctx, s, l, cmp.Or(persona, s.Choices[l.Party])); err == nil {
			err = w.receive(ctx, c)
		}
	} else if !c.awaitsReply() {
		if err = c.checkPending(w.now()); err == nil && persona != "" {
			err = w.Choose(ctx, c.ID, persona, false)
		}
	}
	if err != nil {
		return Scanned{}, err
	}
	// What cannot be sent now shows in the request's status, and Sync sends it.
	_ = w.advance(ctx, c.ID)
	return Scanned{Kind: link.Request, From: c.Party, ID: c.ID}, nil
}

// fetchAs fetches a request as a persona or, with none, as a stranger.
func (w *Wallet) fetchAs(ctx context.Context, s *State, l link.Link, persona string) (*Consent, error) {
	var p *Persona
	var open *session
	var err error
	if persona == "" {
		if p, open, err = w.stranger(ctx, s); err == nil {
			defer open.conn.Close()
		}
	} else if p, err = s.namedPersona(persona); err == nil {
		open, err = w.session(ctx, s, p)
	}
	if err != nil {
		return nil, err
	}
	var fetched consent.Fetched
	audience := consent.Slot(l.Secret)
	slot := audience
	if l.OwnSlots {
		slot = consent.OwnSlot(audience, p.Broker.Address)
	}
	if err := open.callBroker(ctx, p, &consent.FetchRequest{Slot: slot}, &fetched); err != nil {
		return nil, err
	}
	signed, err := consent.RequestKey(l.Secret).Open(consent.SealedRequest, fetched.Sealed)
	if err != nil {
		return nil, err
	}
	c, err := w.verifyRequest(ctx, open, p.Broker.Address, audience, string(signed))
	if err != nil {
		return nil, err
	}
	if l.Party != "" && l.Party != c.Party.Address {
		return nil, stanzas.Errorf(stanzas.Invalid, "the link names one relying party, and the request is another's")
	}
	c.Persona, c.Bound = persona, persona != ""
	return c, nil
}

// unnamed stands for a person until the wallet's owner has said who she is.
const unnamed = "Someone"

// verifyRequest returns the consent that a signed request begins.
func (w *Wallet) verifyRequest(ctx context.Context, open *session, broker, audience, signed string) (*Consent, error) {
	c := &Consent{Signed: signed, Received: w.now().UTC()}
	signature, err := consent.Verify(signed, &c.Request, audience, w.now())
	if err != nil {
		return nil, err
	}
	if c.Request.Person && signature.Certificate == nil {
		c.Party = trust.Person(signature.Key, unnamed)
	} else if c.Party, err = open.verifier.Member(ctx, signature.Certificate, trust.RelyingParty); err != nil {
		return nil, err
	}
	var share consent.Share
	sharer, err := consent.Verify(c.Request.Share, &share, consent.Anyone, w.now())
	if err != nil {
		return nil, err
	}
	// Authorities go by the share, and the person by the request: they must agree.
	if signature.Key != sharer.Key || !signature.Certificate.Equal(sharer.Certificate) || c.Request.Person != trust.IsPerson(c.Party.Address) {
		return nil, stanzas.Errorf(stanzas.Invalid, "the request would send the values to someone other than its signer")
	}
	if !slices.Contains(c.Request.Brokers, broker) {
		return nil, stanzas.Errorf(stanzas.Invalid, "the request was made for another broker")
	}
	if c.Request.Expiry().Sub(w.now()) > stanzas.InvitationLifetime+2*stanzas.MaxClockSkew {
		return nil, stanzas.Errorf(stanzas.Invalid, "a request may wait for seven days at most")
	}
	c.ID, c.Share = consent.RequestID(c.Party.Address, audience, share.Key), share.Key
	return c, nil
}

// receive saves a request and considers it, unless it has been seen before.
func (w *Wallet) receive(ctx context.Context, c *Consent) error {
	if c.Request.Round != 0 {
		return stanzas.Errorf(stanzas.Invalid, "the request replies to a counter-offer that the wallet never made")
	}
	return w.note(ctx, func(s *State) error {
		seen, err := s.Consent(c.ID)
		if err != nil {
			s.makeRoom(c)
			s.Consents = append(s.Consents, c)
			return w.consider(s, c, true)
		}
		if seen.Signed != c.Signed {
			return stanzas.Errorf(stanzas.Invalid, "%s has used this share for another request", c.Party.Name)
		}
		return nil
	})
}

// maxUnattended is how many of one relying party's requests a persona holds
// unanswered, and as many each that it has turned away or approved by itself.
const maxUnattended = 16

func (s *State) sameParty(as *Consent, match func(*Consent) bool) []*Consent {
	return slices.DeleteFunc(slices.Clone(s.Consents), func(c *Consent) bool {
		return c.Party.Address != as.Party.Address || c.Persona != as.Persona || !match(c)
	})
}

// makeRoom drops the oldest of a relying party's requests that came to nothing, if it has too many.
func (s *State) makeRoom(next *Consent) {
	for _, idle := range []func(*Consent) bool{
		func(c *Consent) bool { return c.Decided.IsZero() },
		func(c *Consent) bool { return c.Refusal != nil },
	} {
		if held := s.sameParty(next, idle); len(held) >= maxUnattended {
			s.Consents = slices.DeleteFunc(s.Consents, func(c *Consent) bool { return c == held[0] })
		}
	}
}
