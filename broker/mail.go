package broker

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Hashing keeps the two kinds of name apart, and within a column's width.
func personaRecipient(id string) string    { return seal.Hash("persona", id) }
func partyRecipient(address string) string { return seal.Hash("party", address) }

// letterID names a letter by its content, so that a repeated delivery waits only once.
func letterID(recipient string, letter consent.Letter) string {
	return cmp.Or(letter.ID, seal.Hash("letter", recipient, letter.Slot, letter.Sealed))
}

func (b *Broker) post(ctx context.Context, tx *store.Tx, recipient string, letter consent.Letter, expires time.Time) error {
	letter.ID = letterID(recipient, letter)
	return tx.Ensure(ctx, `INSERT INTO @letters (id, recipient, posted, record, expires) VALUES (?, ?, ?, ?, ?)`,
		letter.ID, recipient, b.node.Now().UnixNano(), b.node.DB.Locked(letter.ID, letter), expires.Unix())
}

// postToPersona leaves a letter for a wallet, and returns the address to notify,
// which is empty if the wallet is frozen.
func (b *Broker) postToPersona(ctx context.Context, tx *store.Tx, p persona, letter consent.Letter, expires time.Time) (address string, err error) {
	if err := b.post(ctx, tx, personaRecipient(p.id), letter, expires); err != nil || p.frozen() {
		return "", err
	}
	return p.Account, b.remind(ctx, tx, p, letter, expires)
}

// notify says that mail is waiting. It may be lost: a node also collects its
// mail whenever it connects.
func (b *Broker) notify(ctx context.Context, address string) {
	if address == "" {
		return
	}
	if err := b.node.Notify(ctx, address, stanzas.NewRequest(stanzas.StateMail)); err != nil {
		b.node.Log.Debug("could not say that mail is waiting")
	}
}

func (b *Broker) collect(ctx context.Context, caller peer.Caller, call *consent.Collect) (consent.Mail, error) {
	recipient, err := b.recipient(ctx, caller)
	if err != nil {
		return consent.Mail{}, err
	}
	if err := b.discard(ctx, recipient, call.Done); err != nil {
		return consent.Mail{}, err
	}

	var mail consent.Mail
	room := stanzas.MaxLetterSize
	errFull := errors.New("the reply is full")
	err = b.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var letter consent.Letter
		if err := rows.Scan(&id, b.node.DB.LockedAt(&id, &letter)); err != nil {
			return err
		}
		if room -= len(letter.Sealed); room < 0 {
			return errFull
		}
		mail.Letters = append(mail.Letters, letter)
		return nil
	}, `SELECT id, record FROM @letters WHERE recipient = ? AND expires >= ? ORDER BY posted, id LIMIT ? OFFSET ?`,
		recipient, b.node.Now().Unix(), stanzas.MaxItems, max(call.Skip, 0))
	if errors.Is(err, errFull) {
		err = nil
	}
	return mail, err
}

func (b *Broker) recipient(ctx context.Context, caller peer.Caller) (string, error) {
	if caller.Certificate != nil {
		party, err := b.certified(ctx, caller, trust.RelyingParty)
		return partyRecipient(party.Address), err
	}
	p, err := b.enrolled(ctx, b.node.DB, caller, "")
	return personaRecipient(p.id), err
}

func (b *Broker) discard(ctx context.Context, recipient string, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		for _, id := range ids {
			if err := tx.Exec(ctx, `DELETE FROM @letters WHERE id = ? AND recipient = ?`, id, recipient); err != nil {
				return err
			}
		}
		return nil
	})
}
