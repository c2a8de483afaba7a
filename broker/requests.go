package broker

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// requestMemory is how long an expired request is kept, to tell its link from a wrong one.
const requestMemory = 7 * 24 * time.Hour

// maxLetters allows a revision and a notice for each attribute, and as many repeats.
const maxLetters = 4 * stanzas.MaxAttributes

func (b *Broker) postRequest(ctx context.Context, caller peer.Caller, call *consent.PostRequest) (consent.Done, error) {
	party, err := b.asker(ctx, caller, call)
	if err != nil {
		return consent.Done{}, err
	}
	if err := b.checkWait(call.Until); err != nil {
		return consent.Done{}, err
	}

	var addressee persona
	if call.Mailbox != "" {
		if addressee, err = b.mailboxOwner(ctx, call.Mailbox, party.Address); err != nil {
			return consent.Done{}, err
		}
	}
	var address string
	err = b.node.DB.Update(ctx, func(tx *store.Tx) (err error) {
		if address, err = b.keepRequest(ctx, tx, party, addressee, call); errors.Is(err, errSlotTaken) {
			return repeatedBy(ctx, tx, call.Slot, party.Address)
		}
		return err
	})
	if err == nil {
		b.notify(ctx, address)
	}
	return consent.Done{}, err
}

func (b *Broker) checkWait(until int64) error {
	if until > b.node.Now().Add(stanzas.InvitationLifetime+stanzas.MaxClockSkew).Unix() {
		return stanzas.Errorf(stanzas.Invalid, "a request may wait for seven days at most")
	}
	return nil
}

var errSlotTaken = stanzas.Errorf(stanzas.Invalid, "the slot is taken")

// keepRequest stores a request and, if it has an addressee, mails it and returns the address to notify.
func (b *Broker) keepRequest(ctx context.Context, tx *store.Tx, party trust.Member, addressee persona, call *consent.PostRequest) (address string, err error) {
	err = tx.Exec(ctx, `INSERT INTO @requests (slot, party, persona, pairing, sealed, closes, expires) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		call.Slot, party.Address, addressee.id, call.Pairing, []byte(call.Sealed), call.Until, time.Unix(call.Until, 0).Add(requestMemory).Unix())
	if errors.Is(err, store.ErrExists) {
		return "", errSlotTaken
	} else if err != nil {
		return "", err
	}
	if err := rememberName(ctx, tx, party); err != nil || addressee.id == "" {
		return "", err
	}
	if err := b.spendPrompt(ctx, tx, party.Address, addressee, call.Mailbox != ""); err != nil {
		return "", err
	}
	return b.mailRequest(ctx, tx, addressee, call)
}

// mailRequest passes a request on to a persona, and returns the address to notify.
// One for a frozen persona is dropped in silence, as if the phone were off: any
// refusal for one mailbox alone would give the freeze away.
func (b *Broker) mailRequest(ctx context.Context, tx *store.Tx, p persona, call *consent.PostRequest) (address string, err error) {
	if p.frozen() {
		return "", b.record(ctx, tx, p, call.Slot, turnedAway)
	}
	if err := b.record(ctx, tx, p, call.Slot, unanswered); err != nil {
		return "", err
	}
	letter := consent.Letter{Kind: consent.LetterRequest, Slot: call.Slot, Sealed: call.Sealed, Mailbox: call.Mailbox}
	return b.postToPersona(ctx, tx, p, letter, time.Unix(call.Until, 0))
}

func repeatedBy(ctx context.Context, tx *store.Tx, slot, party string) error {
	same, err := store.Exists(ctx, tx, `SELECT 1 FROM @requests WHERE slot = ? AND party = ?`, slot, party)
	if err == nil && !same {
		err = errSlotTaken
	}
	return err
}

func (b *Broker) mailboxOwner(ctx context.Context, mailbox, party string) (persona, error) {
	var id string
	err := b.node.DB.Row(ctx, `SELECT persona FROM @mailboxes WHERE id = ? AND party = ?`, mailbox, party).Scan(&id)
	if errors.Is(err, store.ErrNotFound) {
		return persona{}, stanzas.Errorf(stanzas.Invalid, "the broker has no mailbox for this person; ask with a link instead")
	} else if err != nil {
		return persona{}, err
	}
	return b.persona(ctx, b.node.DB, id, "")
}

// fetchRequest serves any key, so that a wallet can read a request before it
// chooses the persona to answer with.
func (b *Broker) fetchRequest(ctx context.Context, caller peer.Caller, call *consent.FetchRequest) (consent.Fetched, error) {
	p, err := b.enrolled(ctx, b.node.DB, caller, "")
	if errors.Is(err, errNotEnrolled) {
		p.id = "a stranger"
	} else if err != nil {
		return consent.Fetched{}, err
	}
	_, sealed, err := b.openRequest(ctx, b.node.DB, call.Slot, p.id, "")
	if err == nil && p.Owner != "" {
		err = b.node.DB.Update(ctx, func(tx *store.Tx) error { return b.record(ctx, tx, p, call.Slot, unanswered) })
	}
	return consent.Fetched{Sealed: sealed}, err
}

// openRequest returns the request in slot, if the persona may still answer it.
func (b *Broker) openRequest(ctx context.Context, r store.Reader, slot, persona, lock string) (party, sealed string, err error) {
	var addressee string
	var pairing bool
	var closes int64
	err = r.Row(ctx, `SELECT party, persona, pairing, sealed, closes FROM @requests WHERE slot = ?`+lock, slot).
		Scan(&party, &addressee, &pairing, &sealed, &closes)
	switch {
	case errors.Is(err, store.ErrNotFound) || err == nil && addressee != "" && addressee != persona:
		return "", "", stanzas.Errorf(stanzas.Invalid, "the broker has no such request; ask the site for a new link")
	case err != nil:
		return "", "", err
	case b.node.Now().Unix() >= closes:
		return "", "", stanzas.Errorf(stanzas.Expired, "the request has expired; ask the site for a new link")
	}

	allowed := 1
	if pairing {
		allowed = stanzas.MaxScans
	}
	var others int
	if err := r.Row(ctx, `SELECT COUNT(*) FROM @respondents WHERE slot = ? AND persona <> ?`, slot, persona).Scan(&others); err != nil {
		return "", "", err
	}
	if others >= allowed {
		return "", "", stanzas.Errorf(stanzas.Invalid, "another wallet has already answered this request; ask the site for a new link")
	}
	return party, sealed, nil
}

// deliver takes a wallet's token, notice, counter-offer or rotation for a relying party.
func (b *Broker) deliver(ctx context.Context, caller peer.Caller, call *consent.Deliver) (consent.Done, error) {
	var address string
	err := b.node.DB.Update(ctx, func(tx *store.Tx) error {
		// The lock orders this against a rotation, whose letter must come after.
		p, err := b.enrolled(ctx, tx, caller, " FOR UPDATE")
		if err != nil {
			return err
		}
		post := b.postResponse
		if call.Kind == consent.LetterRotation {
			post = b.postRotation
		}
		if address, err = post(ctx, tx, p, call); err != nil {
			return err
		}
		return b.deposit(ctx, tx, p, call.Deposits)
	})
	if err == nil {
		b.notify(ctx, address)
	}
	return consent.Done{}, err
}

// postResponse leaves what a persona has to say about a request, and returns the address to notify.
func (b *Broker) postResponse(ctx context.Context, tx *store.Tx, p persona, call *consent.Deliver) (address string, err error) {
	party, err := b.respond(ctx, tx, call.Slot, p.id)
	if err != nil {
		return "", err
	}
	if reached, answers := outcomes[call.Kind]; answers {
		if err := b.record(ctx, tx, p, call.Slot, reached); err != nil {
			return "", err
		}
	}
	if call.Mailbox != "" {
		if err := b.keepMailbox(ctx, tx, call.Mailbox, p.id, party); err != nil {
			return "", err
		}
	}
	letter := consent.Letter{Kind: call.Kind, Slot: call.Slot, Sealed: call.Sealed, Respondent: b.respondentTag(call.Slot, p.id)}
	return b.postToParty(ctx, tx, party, letter, b.node.Now().Add(stanzas.LetterLifetime))
}

// respond makes the persona a respondent of the request in slot, unless it is
// one already, and returns the relying party.
func (b *Broker) respond(ctx context.Context, tx *store.Tx, slot, persona string) (party string, err error) {
	var letters int
	err = tx.Row(ctx, `SELECT party, letters FROM @respondents WHERE slot = ? AND persona = ?`, slot, persona).Scan(&party, &letters)
	switch {
	case err == nil && letters >= maxLetters:
		return "", stanzas.Errorf(stanzas.TooLarge, "the wallet has sent more about this request than any needs")
	case err == nil:
		return party, tx.Exec(ctx, `UPDATE @respondents SET letters = letters + 1 WHERE slot = ? AND persona = ?`, slot, persona)
	case !errors.Is(err, store.ErrNotFound):
		return "", err
	}
	if party, _, err = b.openRequest(ctx, tx, slot, persona, " FOR UPDATE"); err != nil {
		return "", err
	}
	return party, tx.Ensure(ctx, `INSERT INTO @respondents (slot, persona, party, letters, expires) VALUES (?, ?, ?, 1, ?)`,
		slot, persona, party, b.node.Now().Add(routeMemory).Unix())
}
