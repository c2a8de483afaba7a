package broker

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// readTimeout bounds the handshake and the request; answerTimeout, the work on it.
	readTimeout     = 10 * time.Second
	answerTimeout   = 20 * time.Second
	shutdownTimeout = 2 * time.Second
	maxHeaderSize   = 8 << 10
)

// Registration opens a second way in for relying parties: over mutual TLS, with the
// ID token of a person who has signed in there. Her wallet then needs no scan. The
// tokens must come from the provider that the broker's own sign-in uses.
type Registration struct {
	// Listen is the host and port to serve on, under the broker's member certificate.
	Listen string `toml:"listen"`
	// URL is where relying parties reach it, such as https://broker.example.org:8443.
	// By default it is the address that is listened on.
	URL string `toml:"url,omitempty"`
	// Clients maps the provider's client IDs to relying parties' addresses. A client
	// ID that is the address needs no entry.
	Clients map[string]string `toml:"clients,omitempty"`
}

func (r Registration) validate() error {
	host, _, err := net.SplitHostPort(r.Listen)
	if err != nil {
		return errors.New("set registration.listen to a host and a port, such as 0.0.0.0:8443")
	}
	if r.URL != "" || host == "" || net.ParseIP(host).IsUnspecified() {
		if u, err := url.Parse(r.URL); err != nil || u.Hostname() == "" || strings.TrimSuffix(r.URL, "/") != "https://"+u.Host {
			return errors.New("set registration.url to where relying parties reach the listener, with no path, such as https://broker.example.org:8443")
		}
	}
	for client, address := range r.Clients {
		if err := trust.CheckAddress(address); err != nil {
			return fmt.Errorf("registration.clients.%q: %s", client, stanzas.Public(err).Detail)
		}
	}
	return nil
}

// A registrar is [Registration], checked and with its provider.
type registrar struct {
	Registration
	provider *signin.Provider
}

func loadRegistrar(cfg Config) (*registrar, error) {
	if cfg.Registration == nil {
		return nil, nil
	}
	if err := cfg.Registration.validate(); err != nil {
		return nil, err
	}
	if cfg.SignIn == nil {
		return nil, errors.New("[registration] needs [sign_in], which names the provider whose ID tokens the broker believes")
	}
	provider, err := signin.NewProvider(*cfg.SignIn, cfg.Dir, cfg.Clock)
	return &registrar{Registration: *cfg.Registration, provider: provider}, err
}

// connect attaches the broker, and serves registrations if it takes any. The port
// comes first, since the broker's greeting gives its URL.
func (b *Broker) connect(ctx context.Context) error {
	if b.registrar == nil {
		return b.node.Connect(ctx)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", b.registrar.Listen)
	if err != nil {
		return fmt.Errorf("registration.listen: %w", err)
	}
	b.node.Server.Registration = strings.TrimSuffix(b.registrar.URL, "/")
	if b.registrar.URL == "" {
		b.node.Server.Registration = "https://" + listener.Addr().String()
	}
	if err := b.node.Connect(ctx); err != nil {
		return errors.Join(err, listener.Close())
	}
	b.node.Log.Info("taking registrations", "listen", listener.Addr().String(), "url", b.node.Server.Registration)
	b.node.Go(func(ctx context.Context) { b.serveRegistrations(ctx, listener) })
	return nil
}

func (b *Broker) serveRegistrations(ctx context.Context, listener net.Listener) {
	server := &http.Server{
		Handler: http.HandlerFunc(b.answerRegistration), MaxHeaderBytes: maxHeaderSize,
		ReadTimeout: readTimeout, WriteTimeout: readTimeout + answerTimeout,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    slog.NewLogLogger(b.node.Log.Handler(), slog.LevelDebug),
	}
	listener = tls.NewListener(listener, &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{peer.TLSCertificate(b.node.Signer)},
		// The handshake proves the key. Each request checks the certificate, since a
		// connection may outlast a revocation.
		ClientAuth: tls.RequireAnyClientCert, SessionTicketsDisabled: true,
	})
	b.node.Go(func(context.Context) {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			b.node.Log.Error("no longer taking registrations; restart the broker", "cause", err)
		}
	})
	<-ctx.Done()
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // whoever is cut off may repeat the registration
	}
}

func (b *Broker) answerRegistration(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), answerTimeout)
	defer cancel()
	err := b.takeRegistration(ctx, r)
	b.node.Server.Traffic.Count(stanzas.StateRequest, err)
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	b.node.Server.Report(stanzas.StateRequest, err)
	refusal := stanzas.Public(err)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(statusOf(refusal.Code))
	_ = json.NewEncoder(w).Encode(refusal) // the caller has gone
}

func (b *Broker) takeRegistration(ctx context.Context, r *http.Request) error {
	party, err := b.node.Verifier.Member(ctx, r.TLS.PeerCertificates[0], trust.RelyingParty)
	if err != nil {
		return err
	}
	b.node.Server.Gate.Recognise(party.Address, limit.Member)
	done, err := b.node.Server.Begin(ctx, party.Address, stanzas.StateRequest)
	if err != nil {
		return err
	}
	defer done()
	var registration consent.Registration
	if err := readRegistration(r, &registration); err != nil {
		return err
	}
	return b.register(ctx, party, &registration)
}

func readRegistration(r *http.Request, into *consent.Registration) error {
	if r.Method != http.MethodPost || r.URL.Path != consent.RegistrationPath {
		return stanzas.Errorf(stanzas.Unsupported, "this server answers only POST %s", consent.RegistrationPath)
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, consent.MaxRegistrationSize+1))
	switch {
	case err != nil:
		return stanzas.Errorf(stanzas.Unavailable, "the registration did not arrive whole; send it again")
	case len(body) > consent.MaxRegistrationSize:
		return stanzas.Errorf(stanzas.TooLarge, "a registration may take %d KiB at most", consent.MaxRegistrationSize>>10)
	}
	if err := consent.Decode(body, into); err != nil {
		return err
	}
	return into.Validate()
}

func statusOf(code stanzas.Code) int {
	switch code {
	case stanzas.Unsupported:
		return http.StatusNotFound
	case stanzas.TooLarge:
		return http.StatusRequestEntityTooLarge
	case stanzas.RateLimited:
		return http.StatusTooManyRequests
	case stanzas.Unavailable:
		return http.StatusServiceUnavailable
	default:
		return http.StatusBadRequest
	}
}
