// Package federation keeps a federation's certificate authority in a directory,
// and issues its members their keys and certificates as files.
//
// Call [Create] or [Open], then [Federation.AddMember]. [Init] and
// [Federation.Join] do the same, and also write configuration for a [Site].
package federation

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Files under a federation's directory.
const (
	RootFile           = "ca/root.crt"
	RevocationListFile = "ca/revoked.crl"
	RootKeyFile        = "ca/root.key"
	recordFile         = "ca/issued.json"
	lockFile           = "ca/lock"
)

// A Federation is a directory with a certificate authority in it.
type Federation struct {
	Dir string
	CA  *trust.CA
	Now func() time.Time
	// Hardware, if set, is the PKCS #11 token that members' new signing keys are made on.
	Hardware *hsm.URI
}

// Create makes a new root in dir, and its first revocation list.
func Create(dir, name string, now func() time.Time) (*Federation, error) {
	return CreateOn(Hardware{}, dir, name, now)
}

// CreateOn is [Create] with signing keys on PKCS #11 tokens.
func CreateOn(hardware Hardware, dir, name string, now func() time.Time) (*Federation, error) {
	if err := checkToken(hardware.Members); err != nil {
		return nil, err
	}
	f := &Federation{Dir: dir, Now: now, Hardware: hardware.Members}
	key, err := rootKey(hardware.Root)
	if err != nil {
		return nil, err
	}
	if f.CA, err = trust.NewCA(name, key.Signer, now()); err != nil {
		return nil, err
	}
	first, err := f.CA.RevocationList(nil, now(), trust.RevocationListLifetime)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(f.path(lockFile)), 0o700); err != nil {
		return nil, err
	}
	return f, f.locked(func() error {
		if f.exists(RootKeyFile) || f.exists(RootFile) {
			return fmt.Errorf("%s already holds a federation; choose another directory", dir)
		}
		return errors.Join(
			f.write(RootKeyFile, key.file, 0o600), f.writeCertificate(RootFile, f.CA.Root), f.writeRecord(nil),
			f.write(RevocationListFile, trust.RevocationListPEM(first), 0o644),
		)
	})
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
	key, err := hsm.ReadSigner(filepath.FromSlash(RootKeyFile), dir)
	if err != nil {
		return nil, err
	}
	if !sameKey(root.PublicKey, key.Public()) {
		return nil, fmt.Errorf("%s is not the key of %s; put the right one back", f.path(RootKeyFile), f.path(RootFile))
	}
	f.CA = &trust.CA{Root: root, Key: key}
	return f, nil
}

// locked keeps two commands at once from dropping each other's changes.
func (f *Federation) locked(change func() error) error {
	lock := flock.New(f.path(lockFile))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	return change()
}

func (f *Federation) exists(name string) bool {
	_, err := os.Lstat(f.path(name))
	return err == nil
}

// checkFree returns an error if any of the named files is there already.
func (f *Federation) checkFree(fix string, names ...string) error {
	for _, name := range names {
		if f.exists(name) {
			return fmt.Errorf("%s already exists; %s", f.path(name), fix)
		}
	}
	return nil
}

func (f *Federation) path(name string) string { return filepath.Join(f.Dir, filepath.FromSlash(name)) }

func (f *Federation) write(name string, content []byte, perm fs.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(f.path(name)), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(f.path(name), content, perm)
}
