// Package core is the wallet without a device: it knows no file system,
// database or screen, only a [Vault], a [Network], a [Device] and [KeyStores],
// so that it can move to a phone.
//
// Call [New], then [Wallet.Scan]. Each action first writes what the person
// wants into the [State], and then works towards it with messages that are safe
// to repeat. So an action survives a crash or an outage, [Wallet.Sync] finishes
// it later, and two processes can share one wallet.
package core

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
)

var (
	// ErrEmpty is the error of a wallet that has not been set up.
	ErrEmpty = errors.New("there is no wallet here yet; scan a broker's link to set one up")
	// ErrUnknownRequest is the error for an ID that the wallet does not have.
	ErrUnknownRequest = errors.New("the wallet has no request with this ID; scan its link first, or check the ID against the wallet's requests")
)

// A Vault keeps the state.
type Vault interface {
	// Load returns a copy of the state, which is zero if none has been saved.
	Load(ctx context.Context) (*State, error)
	// Update runs f on the state and, if f returns nil, saves it durably. No
	// other Update, in any process, comes in between.
	Update(ctx context.Context, f func(*State) error) error
}

// A Network reaches XMPP servers.
type Network interface {
	// Register creates an account.
	Register(ctx context.Context, account Account) error
	// Dial connects, and calls nudge whenever mail may be waiting.
	Dial(ctx context.Context, account Account, nudge func()) (Conn, error)
}

// A Conn is a connection to an XMPP server.
type Conn interface {
	peer.Transport
	Close() error
}

// A Wallet acts for one person. It is safe for concurrent use.
type Wallet struct {
	// Mail beats when letters may be waiting, and Changes when the state was saved.
	Mail, Changes pulse.Pulse

	vault   Vault
	network Network
	device  Device
	keys    keyring
	now     func() time.Time

	mu       sync.Mutex
	sessions map[string]*session // by account
	// advancing holds the consents that are being worked on, which Sync leaves alone.
	advancing sync.Map
	compiled  atomic.Pointer[compiled]
}

// New returns the wallet that vault keeps. It connects when it first needs to.
func New(vault Vault, network Network, device Device, stores KeyStores, now func() time.Time) *Wallet {
	return &Wallet{vault: vault, network: network, device: device, keys: keyring{stores}, now: now, sessions: make(map[string]*session)}
}

// Close ends the wallet's connections. It connects again if it is used again.
func (w *Wallet) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	var errs []error
	for _, s := range w.sessions {
		errs = append(errs, s.conn.Close())
	}
	clear(w.sessions)
	return errors.Join(errs...)
}

// State returns a copy of the state, or [ErrEmpty].
func (w *Wallet) State(ctx context.Context) (*State, error) {
	s, err := w.vault.Load(ctx)
	if err == nil && len(s.Personas) == 0 {
		return nil, ErrEmpty
	}
	return s, err
}

// update saves what f changes, and deletes the stored keys that are left with no use.
func (w *Wallet) update(ctx context.Context, f func(*State) error) error {
	defer w.Changes.Beat()
	var before, after []storedKey
	err := w.vault.Update(ctx, func(s *State) error {
		if len(s.Personas) == 0 {
			return ErrEmpty
		}
		before = storedKeys(s.identities()...)
		err := f(s)
		if after = storedKeys(s.identities()...); err != nil {
			w.keys.discard(after, before)
			return err
		}
		s.reconcile()
		return nil
	})
	if err == nil {
		w.keys.discard(before, after)
	}
	return err
}

// reconcile works out what follows from any change.
func (s *State) reconcile() {
	s.carry()
	s.reviseAnnouncements()
	s.markInstallations()
}

// checkEmpty finds out, before anything is spent, whether a new wallet can be saved.
func (w *Wallet) checkEmpty(ctx context.Context) error {
	errProbe := errors.New("only a probe")
	err := w.vault.Update(ctx, func(s *State) error { return cmp.Or(s.checkEmpty(), errProbe) })
	if errors.Is(err, errProbe) {
		return nil
	}
	return err
}

func (s *State) checkEmpty() error {
	if len(s.Personas) > 0 {
		return errors.New("there is a wallet here already; use an empty directory")
	}
	return nil
}

// create saves a new wallet, even if the caller has just given up.
func (w *Wallet) create(ctx context.Context, made *State) error {
	defer w.Changes.Beat()
	return w.vault.Update(context.WithoutCancel(ctx), func(s *State) error {
		if err := s.checkEmpty(); err != nil {
			return err
		}
		made.WalletKey = cmp.Or(made.WalletKey, s.WalletKey)
		*s = *made
		s.reconcile()
		return nil
	})
}

// note saves what another node has said, even if the caller has just given up.
func (w *Wallet) note(ctx context.Context, f func(*State) error) error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	return w.update(ctx, f)
}

func (w *Wallet) noteConsent(ctx context.Context, id string, f func(*Consent)) error {
	return w.note(ctx, func(s *State) error {
		c, err := s.Consent(id)
		if err == nil {
			f(c)
		}
		return err
	})
}

// each runs f on all items at once, so that one that is slow holds up no other.
func each[T any](items []T, f func(T) error) error {
	errs := make([]error, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		wg.Go(func() { errs[i] = f(item) })
	}
	wg.Wait()
	return errors.Join(errs...)
}
