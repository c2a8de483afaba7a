// Package vault keeps a wallet's state in one file, encrypted under a
// passphrase, replaced atomically, and locked while it is changed.
package vault

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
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

// opened is what came of decrypting a file.
type opened struct {
	// start and size tell one save from another, since the start holds a random nonce.
	start      []byte
	size       int64
	plaintext  []byte
	stretching stretching
	// state is never changed, and never given out.
	state *core.State
}

// A Vault is a wallet's directory. It implements [core.Vault].
type Vault struct {
	path       string
	passphrase string
	// turn queues this process's writers, which is quicker than polling the lock.
	turn chan struct{}
	// last saves reading a file that has not been saved since. While one is being, it may be saving.
	last, saving atomic.Pointer[opened]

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
	if before.start == nil {
		how = newStretching()
	}
	f := file{Format: format, Version: version, Stretching: how}
	f.State = v.keyFor(how).Lock(f.context(), after)
	content, err := json.Marshal(f)
	if err != nil {
		return err
	}
	saved := &opened{start: startOf(content), size: int64(len(content)), plaintext: after, stretching: how, state: clone(state)}
	v.saving.Store(saved)
	defer v.last.Store(saved)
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
	f, err := os.Open(v.path)
	if errors.Is(err, fs.ErrNotExist) {
		return new(core.State), new(opened), nil
	} else if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	for _, known := range []*opened{v.last.Load(), v.saving.Load()} {
		if known.isIn(f) {
			return clone(known.state), known, nil
		}
	}
	content, err := io.ReadAll(f)
	if err != nil {
		return nil, nil, err
	}
	o, err := v.open(content)
	if err != nil {
		return nil, nil, err
	}
	v.last.Store(o)
	return clone(o.state), o, nil
}

// startOf returns enough of a file to reach past its nonce, wherever its state begins.
func startOf(content []byte) []byte {
	const stateMember, nonceInBase64 = `"state"`, 64
	end := len(content)
	if i := bytes.Index(content, []byte(stateMember)); i >= 0 {
		end = min(end, i+len(stateMember)+nonceInBase64)
	}
	return bytes.Clone(content[:end])
}

func (o *opened) isIn(f *os.File) bool {
	if o == nil {
		return false
	}
	start := make([]byte, len(o.start))
	_, readErr := f.ReadAt(start, 0)
	info, statErr := f.Stat()
	return readErr == nil && statErr == nil && info.Size() == o.size && bytes.Equal(start, o.start)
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
	o := &opened{start: startOf(content), size: int64(len(content)), plaintext: plaintext, stretching: f.Stretching, state: new(core.State)}
	if json.Unmarshal(plaintext, o.state) != nil {
		return nil, fmt.Errorf("%s holds a state that this release cannot read; upgrade OFELIA", v.path)
	}
	return o, nil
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
