package walletsim

import (
	"context"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// ErrChoosePersona is the error for approving a request that several personas
// fit, without saying which.
var ErrChoosePersona = core.ErrChoosePersona

// A Persona is one face of the person, with its own keys and XMPP account.
// Neither the broker nor a relying party is given anything that ties two together.
// The first is called "main".
type Persona struct {
	Name    string `json:"name"`
	Account string `json:"account"`
	Selection
	// Announced are the attribute names that the broker has been given for it.
	Announced []string `json:"announced"`
	// Remembered are the relying parties, by address, that it is the choice for,
	// and Listers those that may list what it has announced.
	Remembered []string `json:"remembered,omitempty"`
	Listers    []string `json:"listers,omitempty"`
	// Nudge is the contact given to [Wallet.SetNudge].
	Nudge string `json:"nudge,omitempty"`
}

// A Selection is what a persona has of the wallet's. Either list is empty for all.
type Selection struct {
	// Attributes are names, where a final * matches any ending. Each brings its
	// less precise forms with it.
	Attributes []string `json:"attributes,omitempty"`
	// Authorities are given by address or name.
	Authorities []string `json:"authorities,omitempty"`
}

// Personas returns the wallet's personas, the first one first.
func (w *Wallet) Personas(ctx context.Context) ([]Persona, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	personas := make([]Persona, len(s.Personas))
	for i, p := range s.Personas {
		persona := Persona{Name: p.Name, Account: p.Account.Address, Selection: Selection(p.Selection), Announced: namesOf(p.Announced), Nudge: p.Nudge}
		for _, party := range slices.Sorted(maps.Keys(s.Choices)) {
			if s.Choices[party] == p.Name {
				persona.Remembered = append(persona.Remembered, party)
			}
		}
		for _, r := range s.Relations {
			if r.Persona == p.Name && r.MayList {
				persona.Listers = append(persona.Listers, r.Party)
			}
		}
		personas[i] = persona
	}
	return personas, nil
}

// AddPersona enrols one more persona with the broker. It needs no sign-in: one
// of its authorities vouches for it. The account is as in [Config.XMPP], and may
// be left zero to register a new one.
func (w *Wallet) AddPersona(ctx context.Context, name string, selection Selection, account component.Config) error {
	return w.core.AddPersona(ctx, name, core.Selection(selection), accountOf(account))
}

// SetPersona changes what a persona has. Its grants stay as they are.
func (w *Wallet) SetPersona(ctx context.Context, name string, selection Selection) error {
	return w.core.SetPersona(ctx, name, core.Selection(selection))
}

// Choose says which persona answers a request, and judges the request as that
// persona: it may then be refused, or negotiated. With remember, that persona
// also answers the relying party's later links.
func (w *Wallet) Choose(ctx context.Context, id, persona string, remember bool) (Request, error) {
	return w.requestAfter(ctx, id, w.fetching(ctx, id, func() error { return w.core.Choose(ctx, id, persona, remember) }))
}

// ForgetChoice has the wallet ask again which persona answers a relying party,
// given by address.
func (w *Wallet) ForgetChoice(ctx context.Context, party string) error {
	return w.core.ForgetChoice(ctx, party)
}

// AllowListing says whether a relying party that a persona knows, given by
// address, may list the names that the persona has announced, by class of authority.
func (w *Wallet) AllowListing(ctx context.Context, persona, party string, allowed bool) error {
	return w.core.AllowListing(ctx, persona, party, allowed)
}
