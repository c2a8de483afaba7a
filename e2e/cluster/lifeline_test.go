package cluster

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// A lifeline is a way to the database that a test can cut.
type lifeline struct {
	dsn string

	mu    sync.Mutex
	whole context.Context
	cut   context.CancelFunc
}

func newLifeline(t *testing.T, dsn string) *lifeline {
	t.Helper()
	cfg, listener := must(mysql.ParseDSN(dsn))(t), must(daemon.Listen(0))(t)
	t.Cleanup(func() { _ = listener.Close() })
	database := cfg.Addr
	cfg.Addr = listener.Addr().String()
	l := &lifeline{dsn: cfg.FormatDSN()}
	l.mend()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(conn, database)
		}
	}()
	return l
}

func (l *lifeline) mend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.whole, l.cut = context.WithCancel(context.Background())
}

func (l *lifeline) carry(client net.Conn, database string) {
	defer client.Close()
	l.mu.Lock()
	whole := l.whole
	l.mu.Unlock()
	server, err := new(net.Dialer).DialContext(whole, "tcp", database)
	if err != nil {
		return
	}
	defer context.AfterFunc(whole, func() { _ = server.Close() })()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	_, _ = io.Copy(client, server)
}
