package broker

import (
	"context"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// AfterRestore makes a database that was put back from a backup safe to serve.
// Call it while the broker is stopped.
//
// Unless everything is kept, invitations and requests go, since they may have
// been used, and so do events, since the one that closed their episode may be
// missing. No relying party may list attributes until it is allowed again. With
// nothing kept, every wallet is also frozen, until its owner unfreezes or
// restores it. It returns how many rows of each table went or changed.
func AfterRestore(ctx context.Context, cfg Config, keep config.Keep) (map[string]int, error) {
	if err := keep.Validate(); err != nil {
		return nil, err
	}
	b := new(Broker)
	var err error
	if b.node, err = node.Open(ctx, cfg.Node, node.Options{Role: trust.Broker, Migrations: migrations, Lists: b.revocationList, AdmitBackup: true}); err != nil {
		return nil, err
	}
	return b.node.FinishRestore(ctx, func(ended store.Tally) error {
		if keep == config.KeepEverything {
			return nil
		}
		if err := b.node.DB.Clear(ctx, ended, invite.Table, "requests", "events"); err != nil {
			return err
		}
		return b.distrustPersonas(ctx, keep == config.KeepNothing, ended)
	})
}

func (b *Broker) distrustPersonas(ctx context.Context, freeze bool, changed store.Tally) error {
	return b.node.DB.Erase(ctx, changed, func(e *store.Eraser) error {
		ids, err := store.Column[string](ctx, e, `SELECT id FROM @personas FOR UPDATE`)
		if err != nil {
			return err
		}
		for _, id := range ids {
			p, err := b.persona(ctx, e, id, "")
			if err != nil {
				return err
			}
			if freeze && !p.frozen() {
				p.Frozen = b.node.Now()
			} else if len(p.Listers) == 0 {
				continue
			}
			p.Listers = nil
			e.Tally.Add("personas", 1)
			if err := b.savePersona(ctx, e.Tx, p); err != nil {
				return err
			}
		}
		return nil
	})
}
