package walletsim

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// ErrNeedsRole is the error for approving a person's request. Answer it with [Wallet.Share].
var ErrNeedsRole = core.ErrNeedsRole

// A Role is a named set of attributes, to give to people.
type Role struct {
	Name       string   `json:"name"`
	Attributes []string `json:"attributes"`
	// Bearers are the names of those who have it now.
	Bearers []string `json:"bearers,omitempty"`
}

// A Relative is a person who has asked. Her name, once she has been given one, is the request's Party's.
type Relative struct {
	// Role is empty until she is given one, and Attributes are what it opens to her now.
	Role       string   `json:"role,omitempty"`
	Attributes []string `json:"attributes,omitempty"`
}

// Roles returns the wallet's roles by name. It starts with a few of its own.
func (w *Wallet) Roles(ctx context.Context) ([]Role, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	all, roles := s.AllRoles(), []Role{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		role := Role{Name: name, Attributes: all[name]}
		for _, c := range s.Bearers(name, w.now()) {
			role.Bearers = append(role.Bearers, c.Party.Name)
		}
		roles = append(roles, role)
	}
	return roles, nil
}

// SetRole makes a role, or changes it for all who have it. Once it returns nil,
// no authority gives them what it no longer opens; after an error, [Wallet.Sync]
// carries on. With no attributes it removes a role that nobody has.
func (w *Wallet) SetRole(ctx context.Context, name string, attributes ...string) error {
	return w.core.SetRole(ctx, name, attributes)
}

// A Sharing is the answer to a person's request.
type Sharing struct {
	// Name is what to call her. The authorities record it with each of her reads.
	Name string
	Role string
	// PairingCode is what her wallet shows. Take it from her own mouth, or her own
	// screen: it shows that the link is hers.
	PairingCode string
	// Persona answers, if none has been chosen yet; empty means the first.
	Persona string
	// For shortens the role from a year, and Schedule keeps it to certain hours.
	For      time.Duration
	Schedule *stanzas.Schedule
}

// Share answers a person's request with a role. Regulation and preferences are
// about organisations, and play no part. End the role with [Wallet.Revoke].
func (w *Wallet) Share(ctx context.Context, id string, answer Sharing) (Request, error) {
	return w.requestAfter(ctx, id, w.core.Share(ctx, id, core.Sharing(answer)))
}

// Reassign gives a person another role. Given the same one, it takes in the
// authorities that the wallet has enrolled with since.
func (w *Wallet) Reassign(ctx context.Context, id, role string) (Request, error) {
	return w.requestAfter(ctx, id, w.core.Reassign(ctx, id, role))
}
