package federation

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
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
	if err := m.Validate(); err != nil {
		return Files{}, err
	}
	if slices.Contains(m.Roles, trust.Authority) != (class != nil) {
		return Files{}, errors.New("an authority must have a class, and no other member may")
	}
	if class != nil {
		if err := class.Validate(); err != nil {
			return Files{}, err
		}
	}
	if _, err := os.Stat(f.path(name)); !errors.Is(err, fs.ErrNotExist) {
		return Files{}, fmt.Errorf("%s already exists; choose another name", f.path(name))
	}

	files := Files{Node: config.Node{
		Version:  config.Version,
		Dir:      f.Dir,
		Trust:    config.Trust{Roots: []string{RootFile}},
		Database: config.Database{Path: path.Join(name, "state.db"), Key: path.Join(name, "database.key")},
	}}
	files.Node.XMPP.Address = m.Address
	databaseKey := seal.NewSecret()
	err := f.write(files.Node.Database.Key, []byte(base64.StdEncoding.EncodeToString(databaseKey[:])+"\n"), 0o600)
	if err != nil {
		return Files{}, err
	}
	files.Node.Identity.KeyPair, err = f.addKeyPair(path.Join(name, "member"), func(key *ecdsa.PrivateKey) (*x509.Certificate, error) {
		return f.CA.IssueMember(m, key.Public(), f.Now(), trust.MemberLifetime)
	})
	if err == nil && (class != nil || slices.Contains(m.Roles, trust.Broker)) {
		files.Node.Identity.EncryptionKey = path.Join(name, "encryption.key")
		_, err = f.addKey(files.Node.Identity.EncryptionKey)
	}
	if err == nil && class != nil {
		files.Class, err = f.addKeyPair(path.Join(name, "class"), func(key *ecdsa.PrivateKey) (*x509.Certificate, error) {
			return f.CA.IssueClass(*class, key.Public(), f.Now())
		})
	}
	return files, err
}

func (f *Federation) addKeyPair(stem string, issue func(*ecdsa.PrivateKey) (*x509.Certificate, error)) (config.KeyPair, error) {
	pair := config.KeyPair{Certificate: stem + ".crt", Key: stem + ".key"}
	key, err := f.addKey(pair.Key)
	if err != nil {
		return pair, err
	}
	certificate, err := issue(key)
	if err != nil {
		return pair, err
	}
	return pair, f.writeCertificate(pair.Certificate, certificate)
}

func newKey() (*ecdsa.PrivateKey, error) { return seal.NewKey().ECDSA() }

func (f *Federation) addKey(name string) (*ecdsa.PrivateKey, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	return key, f.writeKey(name, key)
}

func (f *Federation) writeKey(name string, key *ecdsa.PrivateKey) error {
	content, err := trust.KeyPEM(key)
	if err != nil {
		return err
	}
	return f.write(name, content, 0o600)
}

func (f *Federation) writeCertificate(name string, certificate *x509.Certificate) error {
	return f.write(name, trust.CertificatePEM(certificate), 0o644)
}
