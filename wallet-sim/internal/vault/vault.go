// Package vault keeps a wallet's state in one file, encrypted under a
// passphrase, replaced atomically, and locked while it is changed.
package vault

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

const (
	fileName = "wallet.json"
	format   = "ofelia-wallet"
	// version covers both this file's layout and core.State's.
	version = 1
)

// ErrPassphrase is the error for a file that the passphrase does not open.
var ErrPassphrase = errors.New("the passphrase is wrong, or the wallet file has been changed")

type file struct {
	Format     string     `json:"format"`
	Version    int        `json:"version"`
	Stretching stretching `json:"kdf"`
	State      []byte     `json:"state"`
}

func (f file) context() string { return fmt.Sprintf("%s %d", f.Format, f.Version) }

// opened is a file's content, and what came of decrypting it.
type opened struct {
	content, plaintext []byte
	stretching         stretching
}

// A Vault is a wallet's directory. It implements [core.Vault].
type Vault struct {
	path       string
	passphrase string
	// turn queues this process's writers, which is quicker than polling the lock.
	turn chan struct{}
	// last saves decrypting a file that has not changed by a byte.
	last atomic.Pointer[opened]

	mu         sync.Mutex
	stretching stretching // that gave key
	key        seal.Secret
}

// New returns the vault in dir. Nothing is created before the first Update.
func New(dir, passphrase string) *Vault {
	return &Vault{path: filepath.Join(dir, fileName), passphrase: passphrase, turn: make(chan struct{}, 1)}
}

// Exists reports whether dir holds a wallet.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, fileName))
	return !errors.Is(err, fs.ErrNotExist)
}

// Load implements [core.Vault]. It needs no lock, since the file is replaced whole.
func (v *Vault) Load(context.Context) (*core.State, error) {
	state, _, err := v.read()
	return state, err
}

// Update implements [core.Vault].
func (v *Vault) Update(ctx context.Context, change func(*core.State) error) error {
	unlock, err := v.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()

	state, before, err := v.read()
	if err != nil {
		return err
	}
	if err := change(state); err != nil {
		return err
	}
	after, err := json.Marshal(state)
	if err != nil || bytes.Equal(before.plaintext, after) {
		return err
	}
	how := before.stretching
	if before.content == nil {
		how = newStretching()
	}
	f := file{Format: format, Version: version, Stretching: how}
	f.State = v.keyFor(how).Lock(f.context(), after)
	content, err := json.Marshal(f)
	if err != nil {
		return err
	}
	v.last.Store(&opened{content: content, plaintext: after, stretching: how})
	return atomicfile.Write(v.path, content, 0o600)
}

func (v *Vault) lock(ctx context.Context) (unlock func(), err error) {
	select {
	case v.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	lock := flock.New(v.path + ".lock")
	unlock = func() {
		_ = lock.Close()
		<-v.turn
	}
	if err = os.MkdirAll(filepath.Dir(v.path), 0o700); err == nil {
		_, err = lock.TryLockContext(ctx, 5*time.Millisecond)
	}
	if err != nil {
		unlock()
		return nil, fmt.Errorf("locking the wallet: %w", err)
	}
	return unlock, nil
}

// read returns the caller's own copy of the state. With no file, both results are empty.
func (v *Vault) read() (*core.State, *opened, error) {
	state := new(core.State)
	content, err := os.ReadFile(v.path)
	if errors.Is(err, fs.ErrNotExist) {
		return state, new(opened), nil
	} else if err != nil {
		return nil, nil, err
	}
	o := v.last.Load()
	if o == nil || !bytes.Equal(o.content, content) {
		if o, err = v.open(content); err != nil {
			return nil, nil, err
		}
		v.last.Store(o)
	}
	if json.Unmarshal(o.plaintext, state) != nil {
		return nil, nil, fmt.Errorf("%s holds a state that this release cannot read; upgrade OFELIA", v.path)
	}
	return state, o, nil
}

func (v *Vault) open(content []byte) (*opened, error) {
	var f file
	err := json.Unmarshal(content, &f)
	if f.Format == format && f.Version > version {
		return nil, fmt.Errorf("%s is of version %d, and this release knows only version %d; upgrade OFELIA", v.path, f.Version, version)
	}
	if err != nil || f.Format != format || !f.Stretching.reasonable() {
		return nil, fmt.Errorf("%s is damaged, or is not a wallet; put back a good copy of it", v.path)
	}
	plaintext, err := v.keyFor(f.Stretching).Unlock(f.context(), f.State)
	if err != nil {
		return nil, ErrPassphrase
	}
	return &opened{content: content, plaintext: plaintext, stretching: f.Stretching}, nil
}

// keyFor stretches the passphrase, once for as long as the file keeps its salt.
func (v *Vault) keyFor(how stretching) seal.Secret {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.stretching != how {
		v.stretching, v.key = how, how.key(v.passphrase)
	}
	return v.key
}
