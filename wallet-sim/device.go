package walletsim

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A device runs the authorities that the wallet carries. It implements
// [core.Device], and [aa.Source] for them all.
type device struct {
	wallet  *Wallet
	dir     string
	network *network

	// calling keeps an authority from being closed under a call.
	calling sync.RWMutex
	mu      sync.Mutex
	carried map[string]*node.Node // by link

	// serving says that this process is the one that answers reads.
	serving    atomic.Bool
	connecting sync.Mutex
}

func (d *device) Call(ctx context.Context, l *core.Link, signer seal.Signer, call consent.Call, result any) error {
	d.wallet.sleep.use(ctx)
	d.calling.RLock()
	defer d.calling.RUnlock()
	n, err := d.open(ctx, l)
	if err != nil {
		return err
	}
	if _, isGrant := call.(*consent.Grant); isGrant && d.serving.Load() {
		// A read may come as soon as the token has left. If this fails, keepServing tries again.
		_ = d.connect(ctx, n)
	}
	return n.Server.Call(ctx, signer, call, result)
}

func (d *device) connect(ctx context.Context, n *node.Node) error {
	d.connecting.Lock()
	defer d.connecting.Unlock()
	if n.Epoch() != 0 {
		return nil
	}
	return n.Connect(ctx)
}

// open returns a link's authority. Any process may open it, since grants and
// revocations are in its database; only the one that runs the wallet connects it.
func (d *device) open(ctx context.Context, l *core.Link) (*node.Node, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if n := d.carried[l.ID]; n != nil {
		return n, nil
	}
	w := d.wallet
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	p := s.Persona(l.Carried.Persona)
	verifier, err := w.core.Verifier(ctx, s, p)
	if err != nil {
		return nil, err
	}
	authority, err := aa.Open(ctx, aa.Config{Data: carrier{d, node.Device{
		Path: filepath.Join(d.dir, "phone-"+l.ID[:8]+".db"), Key: l.Carried.Key, Owner: l.Key.Public(),
		XMPP: d.network.config(p.Account), Verifier: verifier, Now: w.now, Log: w.log,
	}}})
	if err != nil {
		return nil, err
	}
	d.carried[l.ID] = node.Of(authority)
	return d.carried[l.ID], nil
}

// A carrier is the device as the source of one authority. It implements [node.Carrier].
type carrier struct {
	*device
	settings node.Device
}

func (c carrier) Device() node.Device { return c.settings }

// serve connects each authority that has a grant to answer for.
func (d *device) serve(ctx context.Context, s *core.State) error {
	var errs []error
	for _, l := range s.Serving(d.wallet.now()) {
		n, err := d.open(ctx, l)
		if err == nil {
			err = d.connect(ctx, n)
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// keepServing answers reads until ctx ends.
func (d *device) keepServing(ctx context.Context) {
	defer d.close()
	d.serving.Store(true)
	defer d.serving.Store(false)
	for {
		changed, patience := d.wallet.core.Changes.Next(), fileInterval
		if s, err := d.wallet.core.State(ctx); err == nil && d.serve(ctx, s) != nil {
			patience = time.Second
		}
		if pulse.Wait(ctx, changed, patience) != nil {
			return
		}
	}
}

func (d *device) close() error {
	d.calling.Lock()
	defer d.calling.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	var errs []error
	for _, n := range d.carried {
		errs = append(errs, n.Close())
	}
	clear(d.carried)
	return errors.Join(errs...)
}

func (d *device) Attributes(ctx context.Context, _ string) ([]string, error) {
	s, err := d.wallet.core.State(ctx)
	if err != nil {
		return nil, err
	}
	return s.Phone.Names(), nil
}

func (d *device) Values(ctx context.Context, _ string, names []string) (map[string]any, error) {
	d.wallet.sleep.rouse()
	phone, err := d.wallet.Phone(ctx)
	if err != nil {
		return nil, err
	}
	values := make(map[string]any)
	for _, name := range names {
		if v, typed := phone.Details[name]; typed {
			values[name] = v.JSON // it is as true now as when it was typed
		} else if v, measured := phone.Measured[name]; measured {
			values[name] = v
		}
	}
	return values, nil
}

func (d *device) Changed() <-chan struct{} { return d.wallet.sensors.changes.Next() }
