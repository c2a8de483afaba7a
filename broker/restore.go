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
// missing. With nothing kept, every wallet is also frozen, until its owner
// unfreezes or restores it. It returns how many rows of each table went or froze.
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
		if err := b.node.DB.Clear(ctx, ended, invite.Table, "requests", "events"); err != nil || keep == config.KeepEnrolments {
			return err
		}
		return b.freezeAll(ctx, ended)
	})
}

func (b *Broker) freezeAll(ctx context.Context, frozen store.Tally) error {
	return b.node.DB.Erase(ctx, frozen, func(e *store.Eraser) error {
		ids, err := store.Column[string](ctx, e, `SELECT id FROM @personas WHERE frozen = 0 FOR UPDATE`)
		if err != nil {
			return err
		}
		for _, id := range ids {
			p, err := b.persona(ctx, e, id, "")
			if err != nil {
				return err
			}
			p.Frozen = b.node.Now()
			if err := b.savePersona(ctx, e.Tx, p); err != nil {
				return err
			}
		}
		e.Tally.Add("personas", len(ids))
		return nil
	})
}
