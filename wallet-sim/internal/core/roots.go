package core

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Trust adds the root with a fingerprint to those that the wallet pinned when it
// was set up. Nothing else adds one, and only the person may call it: a root can
// certify any address.
func (w *Wallet) Trust(ctx context.Context, fingerprint string) error {
	if !seal.IsID(fingerprint) {
		return stanzas.Errorf(stanzas.Invalid, "that is not a root's fingerprint; copy all of it, as its federation publishes it")
	}
	s, err := w.State(ctx)
	if err != nil || s.root(fingerprint) != nil {
		return err
	}
	open, err := w.session(ctx, s, s.Main())
	if err != nil {
		return err
	}
	root, err := fetchRoot(ctx, open.conn, s.Main().Broker.Address, fingerprint)
	if err != nil {
		return err
	}
	return w.update(ctx, func(s *State) error {
		if s.root(fingerprint) == nil {
			s.Roots = append(s.Roots, root)
		}
		return nil
	})
}

// fetchRoot gets a root from the broker, which must serve its revocation lists from then on.
func fetchRoot(ctx context.Context, conn Conn, broker, fingerprint string) (*Root, error) {
	certificate, _, err := peer.FetchTrust(ctx, conn, broker, fingerprint)
	if err != nil {
		return nil, fmt.Errorf("asking the broker for the federation's root: %w", err)
	}
	return &Root{Fingerprint: fingerprint, Certificate: certificate.Raw}, nil
}

// checkTrusts refuses a link from under a root that the wallet lacks.
func (s *State) checkTrusts(fingerprint string) error {
	if s.root(fingerprint) != nil {
		return nil
	}
	return stanzas.Errorf(stanzas.Invalid, "the link is from another federation than those that this wallet trusts; "+
		"if you know from elsewhere that its root is genuine, run `ofelia wallet trust %s`", fingerprint)
}

// brokerRoot returns the root that certified the broker, which is pinned first.
func (s *State) brokerRoot() *Root { return s.Roots[0] }
