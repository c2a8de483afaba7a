package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/web"
)

const maxLingerSeconds = 60

// monitor serves health and metrics, if cfg says where, until stop is called.
func monitor(ctx context.Context, c *console, handler http.Handler, cfg *config.Monitoring) (stop func(), err error) {
	if cfg == nil {
		return func() {}, nil
	}
	if _, _, err := net.SplitHostPort(cfg.Listen); err != nil {
		return nil, fmt.Errorf("monitoring.listen is %q: use a host and port, as 127.0.0.1:9464", cfg.Listen)
	}
	if cfg.LingerSeconds < 0 || cfg.LingerSeconds > maxLingerSeconds {
		return nil, fmt.Errorf("monitoring.linger_seconds is %d: use 0 to %d", cfg.LingerSeconds, maxLingerSeconds)
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		cancel()
		return nil, fmt.Errorf("monitoring.listen: %w", err)
	}
	c.Log.Info("serving health and metrics", "listen", listener.Addr().String())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := web.Serve(ctx, listener, handler, c.Log); err != nil {
			c.Log.Error("no longer serving health and metrics", "cause", err)
		}
	})
	return func() {
		cancel()
		serving.Wait()
	}, nil
}
