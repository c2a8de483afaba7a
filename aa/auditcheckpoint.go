package aa

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	checkpointInterval = time.Minute
	// lastCheckpointTimeout bounds how long a dead database can hold up Close.
	lastCheckpointTimeout = 10 * time.Second
)

// keepCheckpointing signs what the audit log has gained: at once, then every
// minute, and a last time as ctx ends.
func (a *Authority) keepCheckpointing(ctx context.Context) {
	// Remembering what is signed stops an editor from deleting the checkpoints
	// and having a rewritten log signed afresh.
	var signed audit.Head
	sign := func(ctx context.Context) {
		head, err := a.checkpoint(ctx, signed)
		if err == nil {
			signed = head
		} else if !errors.Is(ctx.Err(), context.Canceled) {
			a.node.Log.Error("could not sign a checkpoint of the audit log", "cause", err)
		}
	}
	ticker := time.NewTicker(checkpointInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		sign(ctx)
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastCheckpointTimeout)
	defer cancel()
	sign(closing)
}

// checkpoint signs the entries that follow the last checkpoint, and returns the
// head that is now signed. It refuses a log that no longer passes through known.
func (a *Authority) checkpoint(ctx context.Context, known audit.Head) (audit.Head, error) {
	for {
		last, _, err := a.storedCheckpoint(ctx, `ORDER BY first_seq DESC`)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return audit.Head{}, err
		}
		if err := a.checkStillSigned(ctx, known, last.Head); err != nil {
			return audit.Head{}, err
		}
		chain := audit.Chain{Head: last.Head}
		var unsigned []audit.Checkpoint
		err = a.followUnsigned(ctx, &chain, func(l audit.Link) error {
			unsigned = audit.Cover(unsigned, l)
			return nil
		})
		if err == nil {
			err = a.storeCheckpoints(ctx, unsigned)
		}
		// Another process may have signed the same entries first.
		if !errors.Is(err, store.ErrExists) {
			return chain.Head, err
		}
	}
}

func (a *Authority) checkStillSigned(ctx context.Context, known, last audit.Head) error {
	if last.Sequence < known.Sequence {
		return audit.Tampered("the checkpoints of entries %d to %d have been removed", last.Sequence+1, known.Sequence)
	}
	for _, head := range []audit.Head{known, last} {
		if head.Sequence == 0 {
			continue
		}
		found, err := store.Exists(ctx, a.node.DB, `SELECT 1 FROM @audit WHERE seq = ? AND hash = ?`, head.Sequence, head.Hash)
		if err != nil {
			return err
		}
		if !found {
			return audit.Tampered("the entries up to %d are no longer those that the authority signed", head.Sequence)
		}
	}
	return nil
}

// storeCheckpoints signs outside the transaction, so that a slow key holds up no read.
func (a *Authority) storeCheckpoints(ctx context.Context, unsigned []audit.Checkpoint) error {
	for _, c := range unsigned {
		signed, err := c.Sign(a.node.Signer, a.node.Now())
		if err != nil {
			return err
		}
		err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
			return tx.Exec(ctx, `INSERT INTO @audit_checkpoints (first_seq, jws) VALUES (?, ?)`, c.First(), []byte(signed))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// storedCheckpoint verifies and returns the first checkpoint that a clause selects.
func (a *Authority) storedCheckpoint(ctx context.Context, clause string, args ...any) (c audit.Checkpoint, signed string, err error) {
	var first int64
	if err := a.node.DB.Row(ctx, `SELECT first_seq, jws FROM @audit_checkpoints `+clause+` LIMIT 1`, args...).Scan(&first, &signed); err != nil {
		return audit.Checkpoint{}, "", err
	}
	if c, err = a.signers().Verify(signed, first-1); err == nil && (c.Closing || c.First() != first) {
		err = audit.Tampered("the checkpoint that starts at entry %d has been replaced", first)
	}
	return c, signed, err
}
