package federation

import (
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// RevocationList returns the current list.
func (f *Federation) RevocationList() (*x509.RevocationList, error) {
	list, err := trust.ReadRevocationList(f.path(RevocationListFile))
	if err != nil {
		return nil, fmt.Errorf("%w; put back the broker's copy, since a new list would undo every revocation", err)
	}
	return list, nil
}

// Revoke signs the next revocation list, good for lifetime, with the given
// certificates added. With none, it only keeps the list from going stale.
func (f *Federation) Revoke(lifetime time.Duration, certificates ...*x509.Certificate) (list *x509.RevocationList, err error) {
	err = f.locked(func() error {
		list, err = f.signList(lifetime, certificates)
		return err
	})
	return list, err
}

// RevokeMember revokes every certificate of the member with a name or an
// address, and returns them. Given a serial instead, it revokes every
// certificate on that one's key.
func (f *Federation) RevokeMember(lifetime time.Duration, target string) (revoked []Certificate, err error) {
	err = f.change(func(issued []Certificate) error {
		revoked = heldBy(issued, target)
		serial := strings.TrimLeft(strings.ToLower(strings.ReplaceAll(target, ":", "")), "0")
		if i := slices.IndexFunc(issued, func(c Certificate) bool { return c.Serial == serial }); i >= 0 && revoked == nil {
			revoked = filter(issued, func(c Certificate) bool { return c.certifies(issued[i].x509.PublicKey) })
		}
		if len(revoked) == 0 {
			return errNoMember(target)
		}
		// Expired ones too, or they could be renewed.
		certificates := make([]*x509.Certificate, len(revoked))
		for i := range revoked {
			certificates[i], revoked[i].Status = revoked[i].x509, Revoked
		}
		_, err := f.signList(lifetime, certificates)
		return err
	})
	return revoked, err
}

func (f *Federation) signList(lifetime time.Duration, certificates []*x509.Certificate) (*x509.RevocationList, error) {
	previous, err := f.RevocationList()
	if err != nil {
		return nil, err
	}
	next, err := f.CA.RevocationList(previous, f.Now(), lifetime, certificates...)
	if err != nil {
		return nil, err
	}
	return next, f.write(RevocationListFile, trust.RevocationListPEM(next), 0o644)
}
