package broker

import (
	"context"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// asker returns who posts a request: a certified relying party, or a wallet that
// asks another person. A wallet's address in that relationship is its own from then on.
func (b *Broker) asker(ctx context.Context, caller peer.Caller, call *consent.PostRequest) (trust.Member, error) {
	if call.Person == "" {
		return b.certified(ctx, caller, trust.RelyingParty)
	}
	if !trust.IsPerson(call.Person) || trust.CheckAddress(call.Person) != nil || call.Mailbox != "" {
		return trust.Member{}, stanzas.Errorf(stanzas.Invalid, "a wallet asks one person, by a link, under the address of a key")
	}
	return trust.Member{Address: call.Person}, b.node.DB.Update(ctx, func(tx *store.Tx) error {
		p, err := b.enrolled(ctx, tx, caller, "")
		if err != nil {
			return err
		}
		var open int
		err = tx.Row(ctx, `SELECT COUNT(*) FROM @askers a JOIN @requests r ON r.party = a.party WHERE a.persona = ? AND r.closes > ? AND r.slot <> ?`,
			p.id, b.node.Now().Unix(), call.Slot).Scan(&open)
		if err != nil {
			return err
		} else if open >= stanzas.MaxAsked {
			return stanzas.Errorf(stanzas.RateLimited, "a wallet may ask %d people in a week; try again in a few days", stanzas.MaxAsked)
		}
		expires := b.node.Now().Add(routeMemory).Unix()
		if err := tx.Exec(ctx, `UPDATE @askers SET expires = ? WHERE party = ?`, expires, call.Person); err != nil {
			return err
		}
		if err := tx.Ensure(ctx, `INSERT INTO @askers (party, persona, expires) VALUES (?, ?, ?)`, call.Person, p.id, expires); err != nil {
			return err
		}
		holder, err := b.personaBehind(ctx, tx, call.Person)
		if err == nil && holder.id != p.id {
			err = stanzas.Errorf(stanzas.Invalid, "the address is another wallet's")
		}
		return err
	})
}

// personaBehind returns the persona that asked under a person's address.
func (b *Broker) personaBehind(ctx context.Context, r store.Reader, party string) (persona, error) {
	return b.findPersona(ctx, r, `id = (SELECT persona FROM @askers WHERE party = ?)`, party)
}

// postToParty leaves a letter for a relying party, which may be a person, and
// returns the address to notify.
func (b *Broker) postToParty(ctx context.Context, tx *store.Tx, party string, letter consent.Letter, expires time.Time) (address string, err error) {
	if !trust.IsPerson(party) {
		return party, b.post(ctx, tx, partyRecipient(party), letter, expires)
	}
	p, err := b.personaBehind(ctx, tx, party)
	if err != nil {
		return "", err
	}
	return b.postToPersona(ctx, tx, p, letter, expires)
}
