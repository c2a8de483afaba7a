package broker

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// serveTrust hands out a root and its revocation list. Both are public.
func (b *Broker) serveTrust(ctx context.Context, _ string, item stanzas.Item) (stanzas.Item, error) {
	list, err := b.revocationList(ctx, item.Ref)
	if err != nil {
		return stanzas.Item{}, err
	}
	return peer.TrustItem(b.node.Verifier.Root(item.Ref), list), nil
}

// revocationList reads the files afresh, since each member asks only once a minute.
func (b *Broker) revocationList(_ context.Context, fingerprint string) ([]byte, error) {
	root := b.node.Verifier.Root(fingerprint)
	if root == nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "this broker is not in that federation")
	}
	var newest *x509.RevocationList
	problems := []error{errors.New("none of revocation_lists is signed by the root " + root.Subject.CommonName)}
	for _, path := range b.listFiles {
		list, err := trust.ReadRevocationList(path)
		if err != nil {
			problems = append(problems, err)
		} else if list.CheckSignatureFrom(root) == nil && (newest == nil || trust.NewerList(list.Raw, newest.Raw)) {
			newest = list
		}
	}
	if newest == nil {
		return nil, errors.Join(problems...)
	}
	return newest.Raw, nil
}

// checkRoots fails unless the broker can serve every root that its links name.
func (b *Broker) checkRoots(ctx context.Context) error {
	roots := b.node.Verifier.Fingerprints()
	if len(roots) > link.MaxRoots {
		return fmt.Errorf("trust.roots: name %d at most, which is all that a link holds", link.MaxRoots)
	}
	for _, root := range b.node.Verifier.EveryFingerprint() {
		if _, err := b.revocationList(ctx, root); err != nil {
			return fmt.Errorf("revocation_lists needs a list for each of trust.roots and trust.retired: %w", err)
		}
	}
	return nil
}

// certified returns the member that made a call, if it has the role.
func (b *Broker) certified(ctx context.Context, caller peer.Caller, role trust.Role) (trust.Member, error) {
	m, err := b.node.Verifier.Member(ctx, caller.Certificate, role)
	if err == nil && m.Address != caller.Address {
		err = stanzas.Errorf(stanzas.Invalid, "the certificate is for another address than the sender's")
	}
	if err == nil {
		b.node.Server.Gate.Recognise(m.Address, limit.Member)
	}
	return m, err
}
