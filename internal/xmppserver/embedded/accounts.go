package embedded

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"

	"github.com/xdg-go/scram"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
)

const (
	accountsVersion = 1
	iterations      = 4096 // the least that RFC 7677 recommends
)

// accountsFile is the stored format.
type accountsFile struct {
	Version  int                `json:"version"`
	Accounts map[string]account `json:"accounts"` // by bare address
}

// An account has a verifier for each mechanism, and never the password.
type account map[string]verifier

type verifier struct {
	Salt       []byte `json:"salt"`
	Iterations int    `json:"iterations"`
	StoredKey  []byte `json:"stored_key"`
	ServerKey  []byte `json:"server_key"`
}

func newAccount(password string) (account, error) {
	if password == "" {
		return nil, errNotAcceptable
	}
	acct := account{}
	for mechanism, hash := range mechanisms {
		holder, err := hash.NewClient("", password, "")
		if err != nil {
			return nil, errNotAcceptable // SASLprep refuses one of its characters.
		}
		salt := rand.Text()
		keys, err := holder.GetStoredCredentialsWithError(scram.KeyFactors{Salt: salt, Iters: iterations})
		if err != nil {
			return nil, err
		}
		acct[mechanism] = verifier{[]byte(salt), iterations, keys.StoredKey, keys.ServerKey}
	}
	return acct, nil
}

// accounts keeps every account in memory and in one file.
type accounts struct {
	path string
	mu   sync.Mutex
	file accountsFile
}

// openAccounts reads the file, if there is one, and sets the given passwords.
func openAccounts(path string, passwords map[string]string) (*accounts, error) {
	a := &accounts{path: path}
	switch data, err := os.ReadFile(path); {
	case errors.Is(err, fs.ErrNotExist):
		a.file = accountsFile{Version: accountsVersion, Accounts: map[string]account{}}
	case err != nil:
		return nil, err
	case json.Unmarshal(data, &a.file) != nil || a.file.Version != accountsVersion || a.file.Accounts == nil:
		return nil, fmt.Errorf("%s is damaged or not in format %d: restore it, or move it away to start without its accounts", path, accountsVersion)
	}
	for addr, password := range passwords {
		acct, err := newAccount(password)
		if err != nil {
			return nil, fmt.Errorf("account %q: SCRAM cannot use its password; choose another: %w", addr, err)
		}
		a.file.Accounts[addr] = acct
	}
	return a, a.save()
}

// create returns once the new account is on disk.
func (a *accounts) create(addr, password string) error {
	acct, err := newAccount(password)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, taken := a.file.Accounts[addr]; taken {
		return errNameTaken
	}
	a.file.Accounts[addr] = acct
	if err := a.save(); err != nil {
		delete(a.file.Accounts, addr)
		return err
	}
	return nil
}

func (a *accounts) remove(addr string) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.file.Accounts, addr)
	return a.save()
}

func (a *accounts) lookUp(addr, mechanism string) (scram.StoredCredentials, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	v, ok := a.file.Accounts[addr][mechanism]
	if !ok {
		return scram.StoredCredentials{}, errNotAuthorized
	}
	return scram.StoredCredentials{
		KeyFactors: scram.KeyFactors{Salt: string(v.Salt), Iters: v.Iterations},
		StoredKey:  v.StoredKey,
		ServerKey:  v.ServerKey,
	}, nil
}

func (a *accounts) save() error {
	data, err := json.Marshal(a.file)
	if err != nil {
		return err
	}
	return atomicfile.Write(a.path, data, 0o600)
}
