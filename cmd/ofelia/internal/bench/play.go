package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// Play runs the role that a path ends in, from the files beside it, until ctx
// ends. It is for the processes that [Run] starts.
func Play(ctx context.Context, path string, stdout io.Writer) error {
	monitoring, err := play(ctx, role(filepath.Base(path)), path)
	if err != nil {
		return err
	}
	listener, err := daemon.Listen(0)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: controls(monitoring), ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	fmt.Fprintln(stdout, readyLine+listener.Addr().String())
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// controls are a role's usual monitoring, if it has any, and its profile.
func controls(monitoring http.Handler) http.Handler {
	routes := http.NewServeMux()
	if monitoring != nil {
		routes.Handle("/", monitoring)
	}
	new(profiler).handle(routes)
	return routes
}

func play(ctx context.Context, r role, path string) (monitoring http.Handler, err error) {
	switch file := path + ".toml"; r {
	case theBroker:
		return serve(ctx, file, broker.LoadConfig, broker.Open)
	case hospital, bank:
		return serve(ctx, file, aa.LoadConfig, aa.Open)
	case bareBroker, bareAuthority:
		return nil, playRelay(ctx, r, file)
	case wallet:
		return nil, playWallet(ctx, path)
	}
	return nil, fmt.Errorf("the benchmark has no role %q", r)
}

type service interface {
	Start(context.Context) error
	Monitoring() http.Handler
}

func serve[C any, S service](ctx context.Context, file string, load func(string) (C, error), open func(context.Context, C) (S, error)) (http.Handler, error) {
	cfg, err := load(file)
	if err != nil {
		return nil, err
	}
	s, err := open(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return s.Monitoring(), s.Start(ctx)
}

func playWallet(ctx context.Context, dir string) error {
	w, err := walletsim.Open(ctx, walletsim.Config{Dir: dir, Passphrase: passphrase})
	if err != nil {
		return err
	}
	go w.Run(ctx, walletsim.ApproveAll) //nolint:errcheck // The requests that it fails to answer say so.
	return nil
}
