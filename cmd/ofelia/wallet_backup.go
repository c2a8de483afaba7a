package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletBackupCmd struct {
	File string `arg:"" help:"A new file, or an earlier backup of this wallet."`
}

func (*walletBackupCmd) Help() string {
	return `Only the recovery phrase opens a backup, but making one needs neither the phrase nor the
network. If OFELIA_RECOVERY_PHRASE is set, it is checked first, and the commitments are refilled.

Example:

	ofelia wallet --dir alice backup alice.backup`
}

func (cmd *walletBackupCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	if cmd.File == "" {
		return usagef("name the file to write, such as alice.backup")
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		phrase := os.Getenv(phraseVariable)
		if phrase != "" {
			if err := w.Refill(ctx, phrase); err != nil {
				return fmt.Errorf("no backup was made: %s: %w", phraseVariable, err)
			}
		}
		if err := w.Backup(ctx, backupFile(cmd.File)); err != nil {
			return err
		}
		recovery, err := w.Recovery(ctx)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"file": cmd.File, "backed_up": recovery.BackedUp, "phrase_checked": phrase != ""}, func(p *page) {
			p.linef("Wrote %s. Keep it away from this device, and apart from the recovery phrase.", cmd.File)
			if phrase != "" {
				p.row("The phrase that you gave opens it.")
			}
		})
	})
}

// A backupFile takes a whole backup in one Write, which returns once it is on
// disk: the wallet counts the backup as made from then on.
type backupFile string

func (f backupFile) Write(backup []byte) (int, error) {
	path := string(f)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	err := checkReplaceable(path, backup)
	if err == nil {
		err = atomicfile.Write(path, backup, 0o600)
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err // its path may be the temporary file's
	}
	if err != nil {
		return 0, fmt.Errorf("no backup was made: %s: %w; choose another file", f, err)
	}
	return len(backup), nil
}

// A backupLabel is the part of a backup that is in the clear.
type backupLabel struct {
	Format      string `json:"format"`
	PhraseCheck string `json:"phrase_check"`
}

// checkReplaceable lets a backup take the place of nothing but another of the same wallet.
func checkReplaceable(path string, backup []byte) error {
	var fresh, old backupLabel
	if err := json.Unmarshal(backup, &fresh); err != nil {
		return err
	}
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	errOther := errors.New("something that is not a backup is there already")
	if !info.Mode().IsRegular() {
		return errOther
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	decoder := json.NewDecoder(transform.NewReader(file, unicode.BOMOverride(transform.Nop)))
	switch {
	case decoder.Decode(&old) != nil || decoder.More() || old.Format != fresh.Format:
		return errOther
	case old != fresh:
		return errors.New("another wallet's backup is there already")
	}
	return nil
}
