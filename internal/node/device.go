package node

import (
	"context"
	"log/slog"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// A Device describes the authority that a wallet carries for one persona. It has
// no certificate, and speaks to that wallet and its broker alone.
type Device struct {
	// Path and Key are its database's.
	Path string
	Key  seal.Secret
	// Owner is the wallet's link key.
	Owner    seal.PublicKey
	XMPP     component.Config
	Verifier *trust.Verifier
	Now      func() time.Time
	Log      *slog.Logger
}

// A Carrier is a wallet's source of values. Given one as its data, aa.Open opens the
// authority on that device. No other module can name the method's result, so none can be one.
type Carrier interface {
	Device() Device
}

// OpenDevice is [Open] for a device. Of opts, it takes the migrations and what expires.
func OpenDevice(ctx context.Context, d Device, opts Options) (*Node, error) {
	n := &Node{
		Member: trust.Member{Address: trust.Phone}, Signer: seal.NewKey().Signer(), Verifier: d.Verifier,
		Now: d.Now, Log: d.Log, xmpp: d.XMPP,
	}
	if err := n.instrument(config.Limits{}); err != nil {
		return nil, err
	}
	n.Server = n.newServer(seal.NewKey())
	return n, n.open(ctx, store.Options{Path: d.Path, Key: d.Key}, opts)
}
