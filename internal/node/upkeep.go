package node

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	sweepInterval = time.Minute
	// tidyEvery is how many sweeps there are to each that also runs [Node.Tidy].
	tidyEvery = 60
)

// Sweep deletes all that has run out.
func (n *Node) Sweep(ctx context.Context) error {
	if err := n.DB.Sweep(ctx, n.Now(), n.expiring...); err != nil || n.Tidy == nil {
		return err
	}
	return n.Tidy(ctx)
}

func (n *Node) sweep(ctx context.Context) {
	expiring := func(ctx context.Context) error { return n.DB.Sweep(ctx, n.Now(), n.expiring...) }
	for round := 0; pulse.Wait(ctx, nil, sweepInterval) == nil; round++ {
		sweep := expiring
		if round%tidyEvery == 0 {
			sweep = n.Sweep
		}
		if err := sweep(ctx); err != nil && ctx.Err() == nil {
			n.Log.Warn("could not delete expired rows", "cause", err)
		}
	}
}

// FinishRestore closes a node that was opened with [Options.AdmitBackup]. First
// it runs distrust and, if that succeeds, lets the database be served again.
func (n *Node) FinishRestore(ctx context.Context, distrust func(store.Tally) error) (store.Tally, error) {
	ended := store.Tally{}
	err := distrust(ended)
	if err == nil {
		err = n.DB.Adopt(ctx)
	}
	return ended, errors.Join(err, n.Close())
}

// Rewrap puts a node's database under the key in a file, in place of database.key.
func Rewrap(ctx context.Context, cfg config.Node, keyFile string) error {
	if err := inlineSecrets(&cfg); err != nil {
		return err
	}
	database, err := DatabaseOf(cfg)
	if err != nil {
		return err
	}
	next, err := readSecret("the new key", keyFile)
	if err != nil {
		return err
	}
	return store.Rewrap(ctx, database, next)
}
