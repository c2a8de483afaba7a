package core

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

const (
	backupFormat = "ofelia-backup"
	// backupVersion covers both the file's layout and the State's.
	backupVersion = 1
)

// ErrPhrase is the error for a recovery phrase that is not the wallet's.
var ErrPhrase = errors.New("that is not this wallet's recovery phrase; check the twelve words and their order")

type backupFile struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Phrase tells a wrong phrase from a damaged file.
	Phrase string `json:"phrase_check"`
	// State is a JWE to the phrase's key.
	State string `json:"state"`
}

func phraseCheck(key seal.PublicKey) string { return seal.Hash("backup phrase", key.ID()) }

// Backup passes save the wallet, sealed so that only its recovery phrase opens it.
func (w *Wallet) Backup(ctx context.Context, save func([]byte) error) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	s.BackedUp = w.now().UTC()
	state, err := consent.Encode(s)
	if err != nil {
		return err
	}
	file := backupFile{Format: backupFormat, Version: backupVersion, Phrase: phraseCheck(s.Recovery.Key)}
	if file.State, err = s.Recovery.Key.Seal(backupFormat, state); err != nil {
		return err
	}
	content, err := consent.Encode(file)
	if err != nil {
		return err
	}
	if err := save(append(content, '\n')); err != nil {
		return err
	}
	return w.note(ctx, func(saved *State) error {
		saved.BackedUp = s.BackedUp
		return nil
	})
}

func openBackup(content []byte, phrase string) (*State, error) {
	damaged := errors.New("the file is damaged, or is not a wallet's backup; try another copy")
	// An editor or a mail program may have added a byte order mark.
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	var file backupFile
	err = errors.Join(err, json.Unmarshal(content, &file))
	key := phraseKey(phrase)
	switch {
	case file.Format == backupFormat && file.Version > backupVersion:
		return nil, fmt.Errorf("the backup is of version %d, and this release knows only version %d; upgrade OFELIA", file.Version, backupVersion)
	case err != nil || file.Format != backupFormat:
		return nil, damaged
	case file.Phrase != phraseCheck(key.Public()):
		return nil, ErrPhrase
	}
	s := new(State)
	state, err := key.Open(backupFormat, file.State)
	if err != nil || json.Unmarshal(state, s) != nil || len(s.Personas) == 0 || s.hasGaps() {
		return nil, damaged
	}
	return s, nil
}

// hasGaps reports whether a list holds a null, which no wallet writes.
func (s *State) hasGaps() bool {
	return slices.Contains(s.Roots, nil) || slices.Contains(s.Personas, nil) || slices.Contains(s.Links, nil) ||
		slices.Contains(s.Relations, nil) || slices.Contains(s.Relationships, nil) ||
		slices.ContainsFunc(s.Consents, func(c *Consent) bool { return c == nil || slices.Contains(c.Parts, nil) })
}
