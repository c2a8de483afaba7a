package web

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/loopback"
)

const shutdownGrace = 5 * time.Second

// Listen checks cfg, whose paths start at dir, and opens its port for [Serve].
func Listen(cfg config.Web, dir string) (net.Listener, error) {
	public, err := BaseURL(cfg)
	if err != nil {
		return nil, err
	}
	host, _, err := net.SplitHostPort(cfg.Listen)
	secure := cfg.Certificate != ""
	switch {
	case err != nil:
		return nil, errors.New("web.listen must be a host and port, as 127.0.0.1:8080 or :443")
	case secure != (cfg.Key != ""):
		return nil, errors.New("set both web.certificate and web.key, or neither")
	case (secure || cfg.BehindProxy) && public.Scheme != "https":
		return nil, errors.New("web.url must begin with https, since web.certificate or web.behind_proxy is set")
	case !secure && !cfg.BehindProxy && !loopback.Host(host):
		return nil, fmt.Errorf("web.listen %s would serve plain HTTP to the network; set web.certificate and web.key, or web.behind_proxy if a proxy serves HTTPS", cfg.Listen)
	}
	node := config.Node{Dir: dir}
	pair := &keyPair{certificateFile: node.Resolve(cfg.Certificate), keyFile: node.Resolve(cfg.Key)}
	if secure {
		if _, err := pair.current(nil); err != nil {
			return nil, fmt.Errorf("web.certificate and web.key: %w", err)
		}
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", cfg.Listen)
	if err != nil {
		return nil, fmt.Errorf("web.listen: %w", err)
	}
	if secure {
		// With HTTP/2, open pages' event streams do not use up a browser's six connections.
		listener = tls.NewListener(listener, &tls.Config{GetCertificate: pair.current, NextProtos: []string{"h2", "http/1.1"}})
	}
	return listener, nil
}

// Serve serves handler until ctx ends, lets the requests in hand finish, and
// returns nil. It closes listener.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, logger *slog.Logger) error {
	server := &http.Server{
		Handler: handler,
		// A page's event stream moves its own deadlines.
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       log.New(serverLog{logger}, "", 0),
	}
	// The server closes it too, unless it is stopped before it has begun.
	defer listener.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("serving pages: %w", err), server.Close())
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close() // the listener is closed already
	}
	return nil
}

// A serverLog passes on net/http's complaints, but for failed handshakes: anyone
// can cause those, and they name the visitor's address.
type serverLog struct{ *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	if !bytes.Contains(line, []byte("TLS handshake error")) {
		l.Warn("the web server met a problem", "error", string(bytes.TrimSpace(line)))
	}
	return len(line), nil
}
