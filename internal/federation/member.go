package federation

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"path"
	"slices"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Files are a member's, as settings with paths from the federation's directory.
type Files struct {
	// Node lacks only the way to the XMPP server.
	Node config.Node
	// Class is set for an authority.
	Class config.KeyPair
}

// AddMember makes a member's keys and certificates in the subdirectory name.
// An authority needs a class, and other members take nil.
func (f *Federation) AddMember(name string, m trust.Member, class *trust.Class) (Files, error) {
	a := Applicant{Name: name, Member: m, Class: class}
	if err := a.checkProfile(); err != nil {
		return Files{}, err
	}
	return f.filesOf(a), f.change(func(issued []Certificate) error {
		if err := f.checkFree("choose another name", name); err != nil {
			return err
		}
		_, err := f.addWithKeys(issued, a)
		return err
	})
}

func (f *Federation) filesOf(a Applicant) Files {
	in := func(file string) string { return path.Join(a.Name, file) }
	files := Files{Node: config.Node{
		Version:  config.Version,
		Dir:      f.Dir,
		Trust:    config.Trust{Roots: []string{RootFile}},
		Database: config.Database{Path: in("state.db"), Key: in("database.key")},
	}}
	files.Node.XMPP.Address = a.Member.Address
	files.Node.Identity.KeyPair = config.KeyPair{Certificate: in(memberFile), Key: in("member.key")}
	if a.Class != nil || slices.Contains(a.Member.Roles, trust.Broker) {
		files.Node.Identity.EncryptionKey = in("encryption.key")
	}
	if a.Class != nil {
		files.Class = config.KeyPair{Certificate: in(classFile), Key: in("class.key")}
	}
	return files
}

// addWithKeys makes every key that an applicant needs, and certifies it.
func (f *Federation) addWithKeys(issued []Certificate, a Applicant) ([]Certificate, error) {
	keys, err := f.newSigningKeys(&a)
	if err != nil {
		return nil, err
	}
	node := f.filesOf(a).Node
	if name := node.Identity.EncryptionKey; name != "" {
		encryption, err := newKey(nil, "")
		if err != nil {
			return nil, err
		}
		keys = append(keys, file{name, encryption.file})
	}
	if err := errors.Join(f.addSecret(node.Database.Key), f.writePrivate(keys)); err != nil {
		return nil, err
	}
	return f.certify(issued, a)
}

func (f *Federation) addSecret(name string) error {
	secret := seal.NewSecret()
	return f.write(name, []byte(base64.StdEncoding.EncodeToString(secret[:])+"\n"), 0o600)
}

func (f *Federation) writeCertificate(name string, certificate *x509.Certificate) error {
	return f.write(name, trust.CertificatePEM(certificate), 0o644)
}
