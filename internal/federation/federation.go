// Package federation keeps a federation's certificate authority in a directory,
// and issues its members their keys and certificates as files.
//
// Call [Create] or [Open], then [Federation.AddMember].
package federation

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Files under a federation's directory.
const (
	RootFile           = "ca/root.crt"
	RevocationListFile = "ca/revoked.crl"
	rootKeyFile        = "ca/root.key"
)

// A Federation is a directory with a certificate authority in it.
type Federation struct {
	Dir string
	CA  *trust.CA
	Now func() time.Time
}

// Create makes a new root in dir, and its first revocation list.
func Create(dir, name string, now func() time.Time) (*Federation, error) {
	f := &Federation{Dir: dir, Now: now}
	if _, err := os.Stat(f.path(rootKeyFile)); !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s already holds a federation; choose another directory", dir)
	}
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	if f.CA, err = trust.NewCA(name, key, now()); err != nil {
		return nil, err
	}
	if err := errors.Join(f.writeKey(rootKeyFile, key), f.writeCertificate(RootFile, f.CA.Root)); err != nil {
		return nil, err
	}
	first, err := f.CA.RevocationList(nil, now(), trust.RevocationListLifetime)
	if err != nil {
		return nil, err
	}
	return f, f.write(RevocationListFile, trust.RevocationListPEM(first), 0o644)
}

// Open loads the federation in dir.
func Open(dir string, now func() time.Time) (*Federation, error) {
	f := &Federation{Dir: dir, Now: now}
	root, err := trust.ReadCertificate(f.path(RootFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s holds no federation; create one with `ofelia init`, or name its directory", dir)
	} else if err != nil {
		return nil, err
	}
	key, err := trust.ReadKey(f.path(rootKeyFile))
	if err != nil {
		return nil, err
	}
	f.CA = &trust.CA{Root: root, Key: key}
	return f, nil
}

// Revoke signs the next revocation list, good for lifetime, with the given
// certificates added. With none, it only keeps the list from going stale.
func (f *Federation) Revoke(lifetime time.Duration, certificates ...*x509.Certificate) (*x509.RevocationList, error) {
	// Two commands at once must not each drop the other's revocation.
	lock := flock.New(f.path(RevocationListFile) + ".lock")
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close()
	previous, err := trust.ReadRevocationList(f.path(RevocationListFile))
	if err != nil {
		return nil, fmt.Errorf("%w; put back the broker's copy, since a new list would undo every revocation", err)
	}
	next, err := f.CA.RevocationList(previous, f.Now(), lifetime, certificates...)
	if err != nil {
		return nil, err
	}
	return next, f.write(RevocationListFile, trust.RevocationListPEM(next), 0o644)
}

func (f *Federation) path(name string) string { return filepath.Join(f.Dir, filepath.FromSlash(name)) }

func (f *Federation) write(name string, content []byte, perm fs.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(f.path(name)), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(f.path(name), content, perm)
}
