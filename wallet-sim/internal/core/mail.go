package core

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// collect takes a persona's letters: the requests of relying parties that it
// knows, their replies to its counter-offers, and other people's answers to its own
// requests. It then acts on them.
func (w *Wallet) collect(ctx context.Context, s *State, p *Persona) error {
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	var ids []string
	fresh := make(map[string]bool)
	err = open.client.Collect(ctx, p.Broker.Address, w.keys.signer(p.Key), func(letter consent.Letter) error {
		s, err := w.State(ctx)
		if err != nil {
			return err
		}
		take := w.takeRequest
		switch letter.Kind {
		case consent.LetterReply:
			take = w.takeReply
		case consent.LetterToken, consent.LetterNotice:
			take = w.takeAnswer
		case consent.LetterRotation:
			take = w.takeRotation
		}
		if id, err := take(ctx, open, s, p, letter); err == nil && id != "" {
			ids, fresh[id] = append(ids, id), letter.Kind == consent.LetterRequest
		} else if err != nil && peer.Passing(err) {
			return err
		}
		// A letter that will never verify is dropped, or it would block the mailbox.
		return nil
	})
	return errors.Join(from(p.Broker, err), each(ids, func(id string) error {
		if _, busy := w.advancing.Load(id); busy && fresh[id] {
			return nil // it has been answered meanwhile, and a second sender would repeat each message
		}
		if err := w.advance(ctx, id); !errors.Is(err, ErrUnknownRequest) { // it may have made way for a newer one
			return err
		}
		return nil
	}))
}

func (w *Wallet) takeRequest(ctx context.Context, open *session, s *State, p *Persona, letter consent.Letter) (id string, err error) {
	if letter.Kind == consent.LetterRequest && letter.Mailbox == "" {
		return w.takeRegistered(ctx, open, s, p, letter)
	}
	relation := find(s.Relations, func(r *Relation) bool { return r.Persona == p.Name && r.Mailbox == letter.Mailbox })
	if relation == nil || letter.Kind != consent.LetterRequest {
		return "", stanzas.Invalid
	}
	signed, err := relation.Inbox.Open(consent.SealedRequest, letter.Sealed)
	if err != nil {
		return "", err
	}
	c, err := w.verifyRequest(ctx, open, p.Broker.Address, letter.Slot, string(signed))
	if err != nil {
		return "", err
	}
	// An answer to anyone else would show that both know the same person.
	if c.Party.Address != relation.Party || c.Request.Person {
		return "", stanzas.Invalid
	}
	c.Persona, c.Bound, c.Mailed = p.Name, true, true
	return c.ID, w.receive(ctx, c)
}
