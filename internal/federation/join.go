package federation

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// An Applicant is someone who wants to be a member.
type Applicant struct {
	// Name names the member's subdirectory and its configuration file.
	Name   string
	Member trust.Member
	// Class is for an authority.
	Class *trust.Class
	// Key and ClassKey come from signing requests. Without them, the federation
	// makes the applicant's keys.
	Key, ClassKey crypto.PublicKey
	Health
}

var memberName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

// Validate returns an error unless a could join some federation.
func (a Applicant) Validate() error {
	if !memberName.MatchString(a.Name) || slices.Contains([]string{"ca", "data", "xmpp"}, a.Name) {
		return fmt.Errorf("a member cannot be called %q; use one lower-case word other than ca, data and xmpp", a.Name)
	}
	if (a.ClassKey != nil) != (a.Class != nil && a.Key != nil) {
		return errors.New("an authority that keeps its own keys sends two signing requests, for its member and class keys; other members send one")
	}
	return cmp.Or(a.checkProfile(), a.checkHealth())
}

func (a Applicant) checkProfile() error {
	if err := a.Member.Validate(); err != nil {
		return err
	}
	if slices.Contains(a.Member.Roles, trust.Authority) != (a.Class != nil) {
		return errors.New("an authority must have a class, and no other member may")
	}
	if a.Class != nil {
		return a.Class.Validate()
	}
	return nil
}

// Joined is what a new member was given.
type Joined struct {
	Certificates []Certificate `json:"certificates"`
	// Config is the member's configuration file, if one was written.
	Config string `json:"config,omitempty"`
	// Missing are the key files that it names, and that the member must supply.
	Missing []string `json:"missing,omitempty"`
}

// Join certifies an applicant. If the federation has a [Site], Join writes the
// member's configuration, and adds the member to the XMPP servers' snippets.
//
// A member that was revoked may join again under its name, with new keys of its
// own. It keeps its configuration.
func (f *Federation) Join(a Applicant) (joined Joined, err error) {
	if err := a.Validate(); err != nil {
		return Joined{}, err
	}
	err = f.change(func(issued []Certificate) error {
		if err := errors.Join(checkVacant(issued, a), f.checkKeys(issued, a)); err != nil {
			return err
		}
		if a.Key != nil && len(heldBy(issued, a.Name)) > 0 {
			if a.Health != (Health{}) {
				return fmt.Errorf("%s keeps its configuration, with its source and any patient key; ask only for its roles again", a.Name)
			}
			joined.Certificates, err = f.certify(issued, a)
			return err
		}
		joined, err = f.admit(issued, a)
		return err
	})
	return joined, err
}

func (f *Federation) admit(issued []Certificate, a Applicant) (joined Joined, err error) {
	if err := f.checkFree("choose another name", a.Name, ConfigFile(a.Name)); err != nil {
		return joined, err
	}
	site, err := f.Site()
	if err != nil {
		return joined, err
	}
	// Written last, but drawn up first: a mistake in them must not leave half a member.
	var settings []file
	if site != nil {
		if settings, err = f.settingsWith(*site, a); err != nil {
			return joined, err
		}
		joined.Config = ConfigFile(a.Name)
	}
	if a.PatientKey {
		key, err := f.patientKey()
		if err != nil {
			return joined, err
		}
		settings = append(settings, file{a.patientKeyFile(), key})
	}
	if a.FHIR && site != nil {
		if err := os.MkdirAll(f.path(a.DataPath()), 0o700); err != nil {
			return joined, err
		}
	}
	if a.Key == nil {
		joined.Certificates, err = f.addWithKeys(issued, a)
	} else {
		joined.Certificates, err = f.certify(issued, a)
		files := f.filesOf(a)
		keys := []string{files.Node.Identity.Key, files.Class.Key, files.Node.Identity.EncryptionKey, files.Node.Database.Key}
		joined.Missing = slices.DeleteFunc(keys, func(name string) bool { return name == "" })
	}
	if err != nil {
		return joined, err
	}
	return joined, f.writePrivate(settings)
}

// checkVacant keeps an applicant from taking the place of a member.
func checkVacant(issued []Certificate, a Applicant) error {
	for _, c := range issued {
		switch {
		case c.Member == nil:
		case c.Status != Revoked && (c.Holder == a.Name || c.Member.Address == a.Member.Address):
			return fmt.Errorf("%s (%s) is a member already; renew it, revoke it first, or choose another name and address", c.Holder, c.Member.Address)
		case c.Holder == a.Name && c.Member.Address != a.Member.Address:
			return fmt.Errorf("%s was the name of %s; give that address, or choose another name", c.Holder, c.Member.Address)
		}
	}
	return nil
}

// checkKeys gives each key one use. A class key that is also a member's would
// name its authority, and a revoked key may be in other hands.
func (f *Federation) checkKeys(issued []Certificate, a Applicant) error {
	if sameKey(a.Key, a.ClassKey) {
		return errors.New("the two signing requests have the same key, which would name the authority; make the class request on a key of its own")
	}
	if sameKey(a.Key, f.CA.Root.PublicKey) || sameKey(a.ClassKey, f.CA.Root.PublicKey) {
		return errors.New("the signing request has the root's key; make it on a new key")
	}
	for _, c := range issued {
		ownClass := c.Class != nil && c.Holder == a.Name && c.Status != Revoked
		if c.certifies(a.Key) || c.certifies(a.ClassKey) && !ownClass {
			return fmt.Errorf("the signing request has the key of a certificate issued to %s (%s); make it on a new key", c.Holder, c.Status)
		}
	}
	return nil
}
