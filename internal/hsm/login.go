//go:build cgo && pkcs11

package hsm

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/ThalesGroup/crypto11"
	"github.com/miekg/pkcs11"
)

// PKCS #11 has one state for the whole process, so this package has too.
var process = struct {
	// The lock is held for reading while a login is used.
	sync.RWMutex
	logins map[selector]*login
	wrong  map[attempt]bool
}{logins: make(map[selector]*login), wrong: make(map[attempt]bool)}

// A login is an open connection to a token.
type login struct {
	*crypto11.Context
	keys sync.Map // of crypto11.Signer, by object and ID
}

// An attempt is one PIN at one token, however a URI names that.
type attempt struct {
	serial, label string
	pin           [sha256.Size]byte
}

// Close logs out of every token. A key that is used afterwards logs in again.
func Close() {
	process.Lock()
	defer process.Unlock()
	for token := range process.logins {
		logOut(token)
	}
}

func logOut(token selector) {
	if l := process.logins[token]; l != nil {
		_ = l.Close() // it reports nothing
		delete(process.logins, token)
	}
}

// use runs f on u's token. A token that was pulled out or restarted has forgotten
// its sessions, so after a failure f gets a second run on a new login.
func (u URI) use(f func(*login) error) error {
	process.RLock()
	held := process.logins[u.token]
	var err error
	if held != nil {
		err = f(held)
	}
	process.RUnlock()
	if held != nil && err == nil {
		return nil
	}

	process.Lock()
	defer process.Unlock()
	if process.logins[u.token] == held {
		logOut(u.token)
	}
	if process.logins[u.token] == nil {
		fresh, err := u.logIn()
		if err != nil {
			return err
		}
		process.logins[u.token] = fresh
	}
	return f(process.logins[u.token])
}

// logIn needs the process's lock.
func (u URI) logIn() (*login, error) {
	var info pkcs11.TokenInfo
	err := u.token.inspect(func(_ *pkcs11.Ctx, _ uint, found pkcs11.TokenInfo) error {
		info = found
		return checkTries(info.Flags)
	})
	if err != nil {
		return nil, err
	}
	pin, err := u.PIN()
	if err != nil {
		return nil, err
	}
	this := attempt{info.SerialNumber, info.Label, sha256.Sum256([]byte(pin))}
	if process.wrong[this] {
		return nil, ErrPIN
	}
	cfg := &crypto11.Config{TokenSerial: info.SerialNumber, Pin: pin}
	if cfg.TokenSerial == "" {
		cfg.TokenLabel = info.Label
	}
	// crypto11 would take two paths to one module for two modules.
	if cfg.Path, err = filepath.EvalSymlinks(u.token.module); err != nil {
		return nil, err
	}
	connection, err := crypto11.Configure(cfg)
	switch code, _ := errors.AsType[pkcs11.Error](err); code {
	case pkcs11.CKR_PIN_INCORRECT, pkcs11.CKR_PIN_INVALID, pkcs11.CKR_PIN_LEN_RANGE:
		process.wrong[this] = true
		return nil, ErrPIN
	}
	return &login{Context: connection}, err
}

// checkTries keeps a service that is restarted with a wrong PIN from locking its token.
func checkTries(flags uint) error {
	switch {
	case flags&pkcs11.CKF_USER_PIN_LOCKED != 0:
		return errors.New("its PIN is locked; unlock it with the maker's tool")
	case flags&pkcs11.CKF_USER_PIN_FINAL_TRY != 0:
		return errors.New("one more wrong PIN would lock it, so none was tried; log in once with the maker's tool, which resets the count")
	}
	return nil
}

// inspect runs f on the one token that s selects, for what crypto11 does not
// offer. It needs the process's lock.
func (s selector) inspect(f func(module *pkcs11.Ctx, slot uint, info pkcs11.TokenInfo) error) error {
	module := pkcs11.New(s.module)
	if module == nil {
		return fmt.Errorf("the module %s cannot be loaded; install it, or correct module-path", s.module)
	}
	defer module.Destroy()
	if err := module.Initialize(); err == nil {
		defer func() { _ = module.Finalize() }()
	} else if !errors.Is(err, pkcs11.Error(pkcs11.CKR_CRYPTOKI_ALREADY_INITIALIZED)) {
		return fmt.Errorf("the module %s did not start; check its own configuration: %w", s.module, err)
	}
	slots, err := module.GetSlotList(true)
	if err != nil {
		return err
	}
	found := make(map[uint]pkcs11.TokenInfo)
	for _, slot := range slots {
		if info, err := module.GetTokenInfo(slot); err == nil && s.matches(info) {
			found[slot] = info
		}
	}
	if len(found) > 1 {
		return errors.New("several tokens fit the URI, and the wrong one must not be sent the PIN; add serial=NUMBER")
	}
	for slot, info := range found {
		return f(module, slot, info)
	}
	return ErrAbsent
}

func (s selector) matches(info pkcs11.TokenInfo) bool {
	fits := func(want, have string) bool { return want == "" || want == have }
	return info.Flags&pkcs11.CKF_TOKEN_INITIALIZED != 0 &&
		fits(s.label, info.Label) && fits(s.serial, info.SerialNumber) && fits(s.manufacturer, info.ManufacturerID) && fits(s.model, info.Model)
}
