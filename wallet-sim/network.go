package walletsim

import (
	"context"
	"fmt"
	"log/slog"
	"sync"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// network is how the core reaches XMPP from a computer.
type network struct {
	tap   func(sent bool, stanza []byte)
	log   *slog.Logger
	sleep *sleep
	// calling keeps a line from being hung up under a call.
	calling sync.RWMutex
	lines   sync.Map // of *line, until it is closed
}

func (n *network) config(a core.Account) component.Config {
	return component.Config{Address: a.Address, Secret: a.Password, BOSH: a.BOSH, CAFile: a.CAFile, AllowPlaintext: a.AllowPlaintext, Tap: n.tap}
}

func (n *network) Register(ctx context.Context, a core.Account) error {
	return component.Register(ctx, n.config(a))
}

func (n *network) Dial(ctx context.Context, a core.Account, mail func()) (core.Conn, error) {
	defer n.hold(ctx)()
	l := &line{network: n, account: a, mail: mail}
	n.lines.Store(l, nil)
	if _, err := l.connect(ctx); err != nil {
		n.lines.Delete(l)
		return nil, err
	}
	return l, nil
}

// hold keeps the wallet online until release.
func (n *network) hold(ctx context.Context) (release func()) {
	n.calling.RLock()
	n.sleep.use(ctx)
	return func() {
		n.sleep.use(ctx)
		n.calling.RUnlock()
	}
}

// hangUp disconnects every line, unless one is in use.
func (n *network) hangUp() bool {
	if !n.calling.TryLock() {
		return false
	}
	defer n.calling.Unlock()
	for l := range n.lines.Range {
		_ = l.(*line).disconnect() // it is gone either way
	}
	return true
}

// A line is a connection that dials again after the wallet has slept, so that no
// action under way is left holding a dead one.
type line struct {
	network *network
	account core.Account
	mail    func()

	mu   sync.Mutex
	conn *component.Conn
}

func (l *line) connect(ctx context.Context) (_ *component.Conn, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, open := l.network.lines.Load(l); !open {
		return nil, fmt.Errorf("%w: the wallet has been closed", stanzas.Unavailable)
	}
	if l.conn == nil {
		l.conn, err = component.Dial(ctx, l.network.config(l.account), component.Options{
			Connected: l.mail,
			Notified:  func(context.Context, string, *stanzas.Exchange) { l.mail() },
			Logger:    l.network.log,
		})
	}
	return l.conn, err
}

func (l *line) disconnect() (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		err, l.conn = l.conn.Close(), nil
	}
	return err
}

func (l *line) Call(ctx context.Context, to string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	defer l.network.hold(ctx)()
	conn, err := l.connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn.Call(ctx, to, request)
}

func (l *line) Close() error {
	l.network.lines.Delete(l)
	return l.disconnect()
}
