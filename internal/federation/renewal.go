package federation

import (
	"crypto"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Renew certifies the keys of the member with a name or an address again, and
// replaces its certificate files. The old certificates stay good until they expire.
func (f *Federation) Renew(member string) (fresh []Certificate, err error) {
	err = f.change(func(issued []Certificate) error {
		identity, class, err := standing(issued, member)
		if err != nil {
			return err
		}
		a := Applicant{Name: identity.Holder, Member: *identity.Member, Key: identity.x509.PublicKey}
		// A class certificate that changed with each renewal would point to its authority.
		if class != nil && class.Expires.Before(f.Now().Add(trust.MemberLifetime)) {
			a.Class, a.ClassKey = class.Class, class.x509.PublicKey
		}
		fresh, err = f.certify(issued, a)
		return err
	})
	return fresh, err
}

// Rekey is [Federation.Renew] on new signing keys, which replace those in the
// member's key files. It also returns the certificates that were the newest,
// which stay good until they expire or are revoked.
func (f *Federation) Rekey(member string) (fresh, old []Certificate, err error) {
	err = f.change(func(issued []Certificate) error {
		identity, class, err := standing(issued, member)
		if err != nil {
			return err
		}
		a := Applicant{Name: identity.Holder, Member: *identity.Member}
		if old = []Certificate{*identity}; class != nil {
			a.Class, old = class.Class, append(old, *class)
		}
		keys, err := f.newSigningKeys(&a)
		if err != nil {
			return err
		}
		// The old keys go only once the new ones are certified.
		if fresh, err = f.certify(issued, a); err != nil {
			return err
		}
		return f.writePrivate(keys)
	})
	return fresh, old, err
}

// Reclass gives an authority a new class certificate, on key.
func (f *Federation) Reclass(member string, class trust.Class, key crypto.PublicKey) (fresh []Certificate, err error) {
	err = f.change(func(issued []Certificate) error {
		identity, _, err := standing(issued, member)
		if err != nil {
			return err
		}
		if !slices.Contains(identity.Member.Roles, trust.Authority) {
			return fmt.Errorf("%s is not an authority, so it cannot have a class", member)
		}
		a := Applicant{Name: identity.Holder, Class: &class, ClassKey: key}
		if err := f.checkKeys(issued, a); err != nil {
			return err
		}
		fresh, err = f.certify(issued, a)
		return err
	})
	return fresh, err
}

// standing is current for a member that must not have been revoked.
func standing(issued []Certificate, member string) (identity, class *Certificate, err error) {
	held := heldBy(issued, member)
	if len(held) == 0 {
		return nil, nil, errNoMember(member)
	}
	if identity, class = current(held); identity == nil {
		return nil, nil, fmt.Errorf("%s has been revoked; certify a new key with `ofelia ca issue --csr`", member)
	}
	return identity, class, nil
}
