package demo

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
)

// What the demo keeps in its directory, beside each member's own files.
const (
	settingsFile     = "demo.toml"
	lockFile         = "demo.lock"
	patientKeyFile   = "patient.key"
	caDir            = "ca"
	dataDir          = "data"
	walletDir        = "phone"
	mothersWalletDir = "mothers-phone"
	xmppDir          = "xmpp"
)

// claimDir makes dir, or a temporary directory, this demo's alone.
func (d *Demo) claimDir(dir string) (err error) {
	if dir == "" {
		if dir, err = os.MkdirTemp("", "ofelia-demo-"); err != nil {
			return err
		}
		d.onClose(func() error { return os.RemoveAll(dir) })
	}
	if d.Dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	if err := os.MkdirAll(d.Dir, 0o700); err != nil {
		return fmt.Errorf("%w; choose another --dir", err)
	}
	lock := flock.New(d.path(lockFile))
	if held, err := lock.TryLock(); err != nil {
		return fmt.Errorf("%w; choose another --dir", err)
	} else if !held {
		return fmt.Errorf("a demo is already running in %s; stop it, or choose another --dir", d.Dir)
	}
	d.onClose(lock.Close)
	if d.has(settingsFile) {
		return nil
	}
	return d.reserveNames()
}

// reserveNames checks that a first start will overwrite nothing, and so that it
// may remove what it has written if it fails.
func (d *Demo) reserveNames() error {
	names := []string{caDir, dataDir, walletDir, mothersWalletDir, xmppDir, patientKeyFile}
	for _, m := range members {
		names = append(names, m.name, m.configFile())
	}
	for _, name := range names {
		if d.has(name) {
			return fmt.Errorf("%s is in the way, and there is no %s to show that a demo made it; choose an empty --dir", d.path(name), settingsFile)
		}
	}
	d.onClose(func() error {
		if !d.abandoned {
			return nil
		}
		var errs []error
		for _, name := range names {
			errs = append(errs, os.RemoveAll(d.path(name)))
		}
		return errors.Join(errs...)
	})
	return nil
}

func (d *Demo) writeTOML(name, comment string, value any) error {
	content, err := toml.Marshal(value)
	if err != nil {
		return err
	}
	return atomicfile.Write(d.path(name), fmt.Appendf(nil, "# %s\n\n%s", comment, content), 0o600)
}
