package broker

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var (
	// errFrozen has a passing code, so that the wallet gives nothing up.
	errFrozen   = stanzas.Errorf(stanzas.Unavailable, "this wallet is frozen; unfreeze it on the broker's page, or restore it from a backup")
	errNotYours = stanzas.Errorf(stanzas.Invalid, "you have no such wallet here; reload the page")
)

func (p persona) frozen() bool { return !p.Frozen.IsZero() }

// stoppage returns the answer to a read that a freeze stops. The party learns
// only of its own: another's looks like an authority that is down.
func (r route) stoppage() error {
	switch {
	case r.askerFrozen:
		return errFrozen
	case r.frozen:
		return stanzas.Unavailable
	}
	return nil
}

func (b *Broker) setFrozen(ctx context.Context, owner, id string, frozen bool) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		p, err := b.persona(ctx, tx, id, " FOR UPDATE")
		if errors.Is(err, errNotEnrolled) || err == nil && p.Owner != owner {
			return errNotYours
		}
		if err != nil || p.frozen() == frozen {
			return err
		}
		if p.Frozen = (time.Time{}); frozen {
			p.Frozen = b.node.Now()
		}
		return b.savePersona(ctx, tx, p)
	})
}
