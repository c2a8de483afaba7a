package broker

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// EraseOwner forgets whoever signs in as subject: her invitations, and each
// wallet on her [Broker.AccountPage], as [Broker.EraseAccount] does.
func (b *Broker) EraseOwner(ctx context.Context, subject string) (map[string]int, error) {
	if subject == "" {
		return nil, errors.New("name the owner to erase")
	}
	erased := store.Tally{}
	if err := b.desk.Erase(ctx, subject, erased); err != nil {
		return erased, err
	}
	return erased, b.erasePersonas(ctx, "owner", b.blindOwner(subject), erased)
}

// EraseAccount forgets the persona with an XMPP address, with its routes, mail
// and history. No read under its grants is relayed again. Emergency access does
// not rest on a persona, and goes on.
//
// It returns how many rows of each table went, and works while another process is serving.
func (b *Broker) EraseAccount(ctx context.Context, address string) (map[string]int, error) {
	if address == "" {
		return nil, errors.New("name the XMPP address to erase")
	}
	erased := store.Tally{}
	return erased, b.erasePersonas(ctx, "account", b.blindAccount(address), erased)
}

func (b *Broker) erasePersonas(ctx context.Context, column, blinded string, erased store.Tally) error {
	err := b.node.DB.Erase(ctx, erased, func(e *store.Eraser) error {
		ids, err := store.Column[string](ctx, e, `SELECT id FROM @personas WHERE `+column+` = ? FOR UPDATE`, blinded)
		for _, id := range ids {
			if err == nil {
				err = b.erasePersona(ctx, e, id)
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return b.node.DB.Scrub(ctx)
}

func (b *Broker) erasePersona(ctx context.Context, e *store.Eraser, id string) error {
	p, err := b.persona(ctx, e, id, "")
	if err != nil {
		return err
	}
	// The addresses under which she has asked other people.
	addresses, err := store.Column[string](ctx, e, `SELECT party FROM @askers WHERE persona = ?`, id)
	if err != nil {
		return err
	}
	for _, table := range []string{"requests", "respondents", "mailboxes", "routes"} {
		e.Delete(ctx, table, "party", addresses...)
	}
	for _, table := range []string{"requests", "respondents", "mailboxes", "routes", "askers", "deposits", "history", "readers", "reminders"} {
		e.Delete(ctx, table, "persona", id)
	}
	blind := b.node.DB.Blind
	e.Delete(ctx, "allowances", "id", blind("nudges to persona "+id), blind("nudges to contact "+consent.ContactKey(p.Contact)))
	e.Delete(ctx, "letters", "recipient", personaRecipient(id))
	e.Delete(ctx, "personas", "id", id)
	return nil
}
