package walletsim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// ErrPhrase is the error for a recovery phrase that is not the wallet's.
var ErrPhrase = core.ErrPhrase

// maxBackupSize is far above any wallet's.
const maxBackupSize = 256 << 20

// Backup writes a copy of the wallet that only its recovery phrase opens, in one
// Write. It needs neither the phrase nor the network.
//
// An old backup still recovers every authority, persona and account at a relying
// party. It does not bring back later grants or settings.
func (w *Wallet) Backup(ctx context.Context, to io.Writer) error {
	return w.core.Backup(ctx, func(content []byte) error {
		if len(content) > maxBackupSize {
			return fmt.Errorf("the backup would be over %d MiB, and could not be restored; keep the last one", maxBackupSize>>20)
		}
		_, err := to.Write(content)
		return err
	})
}

// Recovery is how a wallet stands with its backups.
type Recovery struct {
	// BackedUp is when the last backup was made, and Restored when the wallet came from one.
	BackedUp time.Time `json:"backed_up,omitzero"`
	Restored time.Time `json:"restored,omitzero"`
	// Unfinished says that the old device is not cut off everywhere yet.
	// [Wallet.Sync] carries on.
	Unfinished bool `json:"unfinished,omitempty"`
	// Notes are what the person should check after the restore.
	Notes []string `json:"notes,omitempty"`
}

// Recovery returns how the wallet stands with its backups. It does not go online.
func (w *Wallet) Recovery(ctx context.Context) (Recovery, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Recovery{}, err
	}
	return Recovery{BackedUp: s.BackedUp, Restored: s.Restored.At, Unfinished: s.Restoring(), Notes: s.Restored.Notes}, nil
}

// Restore makes an empty wallet take the place of the one in a backup, with new
// keys, and cuts the old device off at the broker, at each authority and at each
// relying party. Whoever has that device can neither stop this nor do it.
//
// Grants that were made after the backup end, as do those of the old phone's own
// sensors and details. If an authority is down, the wallet is restored all the
// same: the error then comes with a [Recovery] that is Unfinished.
func (w *Wallet) Restore(ctx context.Context, backup io.Reader, phrase string) (Recovery, error) {
	content, err := readBackup(backup, maxBackupSize)
	if err != nil {
		return Recovery{}, err
	}
	if err := w.core.Restore(ctx, content, phrase, w.home); err != nil {
		return Recovery{}, err
	}
	failure := w.core.FinishRestoring(ctx)
	recovery, err := w.Recovery(context.WithoutCancel(ctx))
	return recovery, errors.Join(failure, err)
}

// readBackup reads no more than a byte over limit, and nothing of a file that it can tell is larger.
func readBackup(backup io.Reader, limit int64) ([]byte, error) {
	tooLarge := fmt.Errorf("the file is over %d MiB, which is the limit for a backup; check that it is the right one", limit>>20)
	if file, ok := backup.(fs.File); ok {
		if info, err := file.Stat(); err == nil && info.Size() > limit {
			return nil, tooLarge
		}
	}
	content, err := io.ReadAll(io.LimitReader(backup, limit+1))
	if err != nil {
		return nil, fmt.Errorf("reading the backup: %w", err)
	}
	if int64(len(content)) > limit {
		return nil, tooLarge
	}
	return content, nil
}
