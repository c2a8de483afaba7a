// Package walletsim is a person's wallet, simulated on a computer: it enrols by
// QR code, approves and denies requests, and revokes grants. It serves as a bot
// in an application's tests, and as a page that stands in for the phone.
//
// Call [Open], then [Wallet.Scan] a broker's link and an authority's. Answer
// requests with [Wallet.Approve], or leave that to [Wallet.Run].
package walletsim

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/vault"
)

var (
	// ErrEmpty is the error of a wallet that has yet to scan a broker's link.
	ErrEmpty = core.ErrEmpty
	// ErrPassphrase is the error for a passphrase that does not open the wallet.
	ErrPassphrase = vault.ErrPassphrase
	// ErrUnknownRequest is the error for an ID that the wallet does not have.
	ErrUnknownRequest = core.ErrUnknownRequest
	// ErrConflict is the error for approving more than the preferences allow,
	// without [Approval.Override].
	ErrConflict = core.ErrConflict
	// ErrNotHeld is the error for approving a request that the wallet's
	// authorities cannot meet.
	ErrNotHeld = core.ErrNotHeld
)

// Config says where a wallet is, and how to open it.
type Config struct {
	// Dir holds the wallet's files. Several processes may share it.
	Dir        string
	Passphrase string
	// XMPP is read when a broker's link sets the wallet up, and may be left zero.
	// Address and Secret give an existing account to use in place of a new one;
	// BOSH overrides the link's URL; CAFile and AllowPlaintext are remembered.
	// Only Tap applies every time.
	XMPP component.Config
	// PKCS11 is the RFC 7512 URI of a smart card or HSM, on which a wallet that is
	// being set up or restored makes its persona, link and pairwise keys. It is
	// remembered; give it again only if the module or the PIN's file has moved.
	// Without a pin-source, the PIN is OFELIA_PIN. It needs the build tag pkcs11.
	PKCS11 string
	// Idle, if positive, has [Wallet.Run] go offline after that long with nothing
	// to do. Requests and reads then wait for [Wallet.Wake].
	Idle time.Duration
	// Clock tells the time; nil means time.Now.
	Clock func() time.Time
	// Logger receives diagnostics, never personal data; nil means slog.Default.
	Logger *slog.Logger
}

// A Wallet acts for one person. It is safe for concurrent use.
type Wallet struct {
	core    *core.Wallet
	device  *device
	sensors sensors
	sleep   *sleep
	home    core.Home
	now     func() time.Time
	log     *slog.Logger
}

// Exists reports whether dir holds a wallet.
func Exists(dir string) bool { return vault.Exists(dir) }

// Open opens the wallet in cfg.Dir, or an empty one that a broker's link will
// create there. It connects when it first needs to.
func Open(ctx context.Context, cfg Config) (*Wallet, error) {
	if cfg.Dir == "" || cfg.Passphrase == "" {
		return nil, errors.New("a wallet needs a directory and a passphrase")
	}
	store, err := keyStoreOf(cfg.PKCS11)
	if err != nil {
		return nil, err
	}
	w := &Wallet{now: cfg.Clock, log: cfg.Logger, home: core.Home{Account: accountOf(cfg.XMPP), KeyStore: store}}
	if w.now == nil {
		w.now = time.Now
	}
	if w.log == nil {
		w.log = slog.Default()
	}
	w.sleep = &sleep{after: cfg.Idle, now: w.now}
	w.device = &device{wallet: w, dir: cfg.Dir, network: &network{tap: cfg.XMPP.Tap, log: w.log, sleep: w.sleep}, carried: make(map[string]*node.Node)}
	w.core = core.New(vault.New(cfg.Dir, cfg.Passphrase), w.device.network, w.device, hardware{}, w.now)
	s, err := w.core.State(ctx)
	if err == nil && store != "" && store != s.KeyStore {
		err = w.core.Relocate(ctx, store)
	}
	if err != nil && !errors.Is(err, ErrEmpty) {
		return nil, err
	}
	return w, nil
}

func accountOf(cfg component.Config) core.Account {
	return core.Account{Address: cfg.Address, Password: cfg.Secret, BOSH: cfg.BOSH, CAFile: cfg.CAFile, AllowPlaintext: cfg.AllowPlaintext}
}

// Close takes the wallet offline. Its grants stay in force.
func (w *Wallet) Close() error { return errors.Join(w.device.close(), w.core.Close()) }

// Sync fetches the requests that wait for the wallet, and sends whatever
// earlier actions could not. [Wallet.Run] does this by itself.
func (w *Wallet) Sync(ctx context.Context) error { return w.core.Sync(ctx) }

// Refill gives the wallet new recovery commitments from its recovery phrase.
// It uses one for each authority and relying party; see [Summary.Commitments].
func (w *Wallet) Refill(ctx context.Context, phrase string) error { return w.core.Refill(ctx, phrase) }
