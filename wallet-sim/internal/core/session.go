package core

import (
	"context"
	"crypto/x509"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A session is one persona's connection, and its view of the federation.
type session struct {
	conn     Conn
	verifier *trust.Verifier
	client   *peer.Client
	device   Device
	keys     keyring
}

// session returns the persona's session, connecting if there is none.
func (w *Wallet) session(ctx context.Context, s *State, p *Persona) (*session, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var err error
	open := w.sessions[p.Account.Address]
	switch {
	case open == nil:
		open, err = w.dial(ctx, s, p)
	case len(open.verifier.Fingerprints()) < len(s.Roots):
		// The person has trusted another root, perhaps in another process.
		open, err = w.sessionOver(open.conn, s, p)
	}
	if err == nil {
		w.sessions[p.Account.Address] = open
	}
	return open, err
}

// dial returns a new session, for the caller to close.
func (w *Wallet) dial(ctx context.Context, s *State, p *Persona) (*session, error) {
	conn, err := w.network.Dial(ctx, p.Account, w.Mail.Beat)
	if err != nil {
		return nil, err
	}
	open, err := w.sessionOver(conn, s, p)
	if err != nil {
		_ = conn.Close()
	}
	return open, err
}

func (w *Wallet) sessionOver(conn Conn, s *State, p *Persona) (*session, error) {
	open, err := w.newSession(conn, s.Roots, p.Broker.Address)
	if err == nil {
		open.verifier.Keep = w.keepList
	}
	return open, err
}

func (w *Wallet) newSession(conn Conn, roots []*Root, broker string) (*session, error) {
	certificates := make([]*x509.Certificate, len(roots))
	for i, root := range roots {
		var err error
		if certificates[i], err = x509.ParseCertificate(root.Certificate); err != nil {
			return nil, fmt.Errorf("reading the wallet's trust root: %w", err)
		}
	}
	verifier := trust.NewVerifier(certificates, peer.ListsFrom(conn, broker), w.now)
	for _, root := range roots {
		verifier.Remember(root.Fingerprint, root.List)
	}
	return &session{conn: conn, verifier: verifier, client: peer.NewClient(conn, verifier, w.now), device: w.device, keys: w.keys}, nil
}

// keepList saves each new revocation list as it arrives, or a broker could hand
// the next session an older one, from before a revocation.
func (w *Wallet) keepList(ctx context.Context, fingerprint string, list []byte) {
	// This session has the list either way, and an action that needs the vault reports its fault.
	_ = w.note(ctx, func(s *State) error {
		if saved := s.root(fingerprint); saved != nil && trust.NewerList(list, saved.List) {
			saved.List = list
		}
		return nil
	})
}

func (s *session) callBroker(ctx context.Context, p *Persona, call consent.Call, result any) error {
	err := s.client.Call(ctx, peer.Service{Address: p.Broker.Address, Role: trust.Broker}, s.keys.signer(p.Key), call, result)
	return from(p.Broker, err)
}

func (s *session) callAuthority(ctx context.Context, l *Link, call consent.Call, result any) error {
	return from(l.Authority, s.callLink(ctx, s.client, l, call, result))
}

// withdrawAt is callAuthority for a call that only takes access away. It works
// without the broker, which must not be able to block it.
func (s *session) withdrawAt(ctx context.Context, l *Link, call consent.Call, result any) error {
	return from(l.Authority, s.callLink(ctx, s.client.Lenient(), l, call, result))
}

func (s *session) callLink(ctx context.Context, client *peer.Client, l *Link, call consent.Call, result any) error {
	if l.Carried != nil {
		return s.device.Call(ctx, l, s.keys.signer(l.Key), call, result)
	}
	// The authority would refuse the new key, and the wallet would take that as final.
	if _, isRotation := call.(*consent.Rotate); l.Rotating && !isRotation {
		return stanzas.Errorf(stanzas.Unavailable, "it has not heard yet that the wallet was restored")
	}
	return client.Call(ctx, peer.Service{Address: l.Authority.Address, Role: trust.Authority}, s.keys.signer(l.Key), call, result)
}

func from(service trust.Member, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", service.Name, err)
}
