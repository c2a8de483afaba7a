package walletsim

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Relationship is the wallet's request to another person, and the role that she has given it.
type Relationship struct {
	// ID is the same here as in her wallet.
	ID      string `json:"id"`
	Name    string `json:"name"`
	Persona string `json:"persona"`
	Status  Status `json:"status"`
	// While it is pending, Link is for her to scan, and PairingCode to be read out to her.
	Link        string `json:"link,omitempty"`
	PairingCode string `json:"pairing_code,omitempty"`

	Role       string             `json:"role,omitempty"`
	Attributes []string           `json:"attributes,omitempty"`
	Conditions stanzas.Conditions `json:"conditions,omitzero"`
}

// AskPerson makes a request for one other person to answer with a role, under a key
// for that relationship alone. The name is what this wallet will call her. An
// empty persona means the first.
func (w *Wallet) AskPerson(ctx context.Context, persona, name string) (Relationship, error) {
	id, err := w.core.AskPerson(ctx, persona, name)
	if err != nil {
		return Relationship{}, err
	}
	all, err := w.Relationships(ctx)
	if err != nil {
		return Relationship{}, err
	}
	return all[slices.IndexFunc(all, func(r Relationship) bool { return r.ID == id })], nil
}

// Relationships returns those whom the wallet has asked, oldest first. It does not
// go online: call [Wallet.Sync] first for the answers that wait at the broker.
func (w *Wallet) Relationships(ctx context.Context) ([]Relationship, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	all := make([]Relationship, len(s.Relationships))
	for i, r := range s.Relationships {
		view := Relationship{ID: r.ID, Name: r.Name, Persona: r.Persona, Status: Status(r.Status(w.now())), Role: r.Role}
		if view.Status == StatusPending {
			view.Link, view.PairingCode = r.Link, r.Code
		}
		for _, g := range r.Grants {
			view.Attributes, view.Conditions = append(view.Attributes, consent.Names(g.Permissions)...), g.Conditions
		}
		view.Attributes = slices.Compact(slices.Sorted(slices.Values(view.Attributes)))
		all[i] = view
	}
	return all, nil
}

// ReadPerson reads what another person's role opens; with no names, all of it. She
// is given by the relationship's ID or name. If only some of her authorities answer,
// it returns their values as well as an error.
func (w *Wallet) ReadPerson(ctx context.Context, who string, names ...string) (map[string]stanzas.Value, error) {
	return w.core.ReadPerson(ctx, who, names)
}
