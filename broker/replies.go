package broker

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// respondentTag is all that a relying party learns of who answers a request.
func (b *Broker) respondentTag(slot, persona string) string { return b.node.DB.Tag(slot + persona) }

// postReply takes a relying party's reply to a counter-offer.
func (b *Broker) postReply(ctx context.Context, caller peer.Caller, call *consent.PostReply) (consent.Done, error) {
	party, err := b.certified(ctx, caller, trust.RelyingParty)
	if err != nil {
		return consent.Done{}, err
	}
	respondents, err := store.Column[string](ctx, b.node.DB, `SELECT persona FROM @respondents WHERE slot = ? AND party = ?`, call.Slot, party.Address)
	if err != nil {
		return consent.Done{}, err
	}
	i := slices.IndexFunc(respondents, func(id string) bool { return b.respondentTag(call.Slot, id) == call.Respondent })
	if i < 0 {
		return consent.Done{}, stanzas.Errorf(stanzas.Invalid, "no such wallet has answered the request")
	}
	id := respondents[i]
	p, err := b.persona(ctx, b.node.DB, id, "")
	if err != nil {
		return consent.Done{}, err
	}
	var address string
	err = b.node.DB.Update(ctx, func(tx *store.Tx) (err error) {
		// Replies count towards the same limit as the wallet's own letters.
		if _, err := b.respond(ctx, tx, call.Slot, id); err != nil {
			return err
		}
		letter := consent.Letter{Kind: consent.LetterReply, Slot: call.Slot, Sealed: call.Sealed}
		address, err = b.postToPersona(ctx, tx, p, letter, b.node.Now().Add(stanzas.InvitationLifetime))
		return err
	})
	if err == nil {
		b.notify(ctx, address)
	}
	return consent.Done{}, err
}
