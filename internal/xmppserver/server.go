// Package xmppserver starts a private XMPP server on loopback, for the demo and
// for tests: Prosody, ejabberd, or an embedded one that needs nothing installed.
// Call Start. None of these instances is for production; Snippet writes the
// settings for a server that is.
package xmppserver

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

const (
	boshPath = "/http-bind"
	logName  = "server.log"
)

// Server is a running XMPP server.
type Server struct {
	ComponentAddr string // host:port for XEP-0114 components
	BOSHURL       string // endpoint for clients
	PubSub        string // the PubSub service's address; empty without Config.PubSubOwner
	LogFile       string // what the server has logged since it started

	cfg  Config
	stop func() error
	proc *daemon.Process // nil unless the server is one process of its own
}

// Installed reports whether kind can run here. Its error names what to install.
func Installed(kind Kind) error {
	if kind == Embedded {
		return nil
	}
	l, ok := launchers[kind]
	if !ok {
		return errUnknown(kind)
	}
	_, err := l.command()
	return err
}

// Start runs a server and returns once it accepts connections and cfg.Accounts
// exist with the given passwords. The context bounds start-up only.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	if err := Installed(cfg.Kind); err != nil {
		return nil, err
	}
	s, err := start(ctx, cfg.clone())
	if err != nil {
		return nil, fmt.Errorf("start XMPP server (%s): %w", cfg.Kind, err)
	}
	return s, nil
}

func start(ctx context.Context, cfg Config) (*Server, error) {
	if err := errors.Join(ctx.Err(), cfg.check()); err != nil {
		return nil, err
	}
	if cfg.Federated && cfg.Kind != Prosody {
		return nil, fmt.Errorf("only a private %s can be federated", Prosody)
	}
	lock, err := claimDir(cfg.Dir)
	if err != nil {
		return nil, err
	}
	var proc *daemon.Process
	var stop func() error
	if l, ok := launchers[cfg.Kind]; ok {
		proc, err = l.start(ctx, &cfg)
		stop = proc.Stop
	} else {
		stop, err = startEmbedded(ctx, &cfg)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return &Server{
		ComponentAddr: daemon.Loopback(cfg.ComponentPort),
		BOSHURL:       "http://" + daemon.Loopback(cfg.BOSHPort) + boshPath,
		PubSub:        cfg.pubSub(),
		LogFile:       filepath.Join(cfg.Dir, logName),
		cfg:           cfg,
		proc:          proc,
		stop:          sync.OnceValue(func() error { return errors.Join(stop(), lock.Unlock()) }),
	}, nil
}

// claimDir keeps two servers from writing to one set of accounts.
func claimDir(dir string) (*flock.Flock, error) {
	if dir == "" {
		return nil, errors.New("no directory was given for its data")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "server.lock"))
	switch held, err := lock.TryLock(); {
	case err != nil:
		return nil, err
	case !held:
		return nil, fmt.Errorf("another server is using %s; stop it or choose another directory", dir)
	}
	return lock, nil
}

// Config returns the configuration with its ports filled in. Starting again
// with it keeps the server's addresses and data, registered accounts included.
func (s *Server) Config() Config { return s.cfg.clone() }

// PID returns the server's process, unless it is embedded in this one.
func (s *Server) PID() (pid int, apart bool) {
	if s.proc == nil {
		return 0, false
	}
	return s.proc.PID(), true
}

// Kill ends the server as a crash would. The embedded one can only be closed.
func (s *Server) Kill() {
	if s.proc != nil {
		s.proc.Kill()
	}
	_ = s.stop() // It frees the directory, and reports the crash.
	s.stop = func() error { return nil }
}

// Close stops the server and waits until it has gone. It may be called again.
func (s *Server) Close() error {
	if err := s.stop(); err != nil {
		return fmt.Errorf("stop XMPP server (%s): %w", s.cfg.Kind, err)
	}
	return nil
}
