package federation

import (
	"errors"
	"io/fs"
	"os"

	"github.com/ofelia-federation/ofelia/internal/hsm"
)

// Succeed makes a new root in dir, and certifies there the newest keys of every
// member that has not been revoked. The root's key is made on a token, if one is
// given. Nothing changes in f.
func (f *Federation) Succeed(dir string, on *hsm.URI) (next *Federation, fresh []Certificate, err error) {
	err = f.change(func(issued []Certificate) error {
		if next, err = CreateOn(Hardware{Root: on}, dir, f.CA.Root.Subject.CommonName, f.Now); err != nil {
			return err
		}
		for _, a := range standingMembers(issued) {
			certified, err := next.certify(fresh, a)
			if err != nil {
				return err
			}
			fresh = append(fresh, certified...)
		}
		return errors.Join(f.handOn(next, siteFile), f.handOn(next, sharedPatientKey))
	})
	return next, fresh, err
}

func standingMembers(issued []Certificate) (members []Applicant) {
	seen := make(map[string]bool)
	for _, c := range issued {
		if seen[c.Holder] {
			continue
		}
		seen[c.Holder] = true
		identity, class := current(heldBy(issued, c.Holder))
		if identity == nil {
			continue
		}
		a := Applicant{Name: identity.Holder, Member: *identity.Member, Key: identity.x509.PublicKey}
		if class != nil {
			a.Class, a.ClassKey = class.Class, class.x509.PublicKey
		}
		members = append(members, a)
	}
	return members
}

// handOn copies a private file, if f has it.
func (f *Federation) handOn(next *Federation, name string) error {
	content, err := os.ReadFile(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return next.write(name, content, 0o600)
}
