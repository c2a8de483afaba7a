package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"

	"golang.org/x/crypto/argon2"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
)

// enrol returns the wallet of a subject, enrolled with the university and the bank.
func (w *world) enrol(subject string) *testfed.Wallet {
	w.t.Helper()
	return w.enrolAt(subject, w.University, w.Bank)
}

func (w *world) enrolAt(subject string, authorities ...*testfed.Authority) *testfed.Wallet {
	w.t.Helper()
	wallet := w.lightWallet()
	must(wallet.Scan(w.ctx, must(w.Broker.Invite(w.ctx))(w.t)))(w.t)
	for _, a := range authorities {
		must(wallet.Scan(w.ctx, must(a.Invite(w.ctx, subject))(w.t)))(w.t)
	}
	return wallet
}

// lightWallet returns an empty wallet whose file asks for the least stretching
// of its passphrase, since the usual amount is slow under the race detector.
// The bookstore story and the tests of the file itself use the usual amount.
func (w *world) lightWallet() *testfed.Wallet {
	w.t.Helper()
	const passes, memoryKiB, lanes = 1, 8, 1
	wallet, salt := must(w.EmptyWallet(w.ctx))(w.t), seal.NewID()
	key := seal.Secret(argon2.IDKey([]byte(wallet.Config.Passphrase), []byte(salt), passes, memoryKiB, lanes, 32))
	file := must(json.Marshal(map[string]any{
		"format": "ofelia-wallet", "version": 1, "state": key.Lock("ofelia-wallet 1", []byte("{}")),
		"kdf": map[string]any{"name": "argon2id", "salt": salt, "passes": passes, "memory_kib": memoryKiB, "lanes": lanes},
	}))(w.t)
	check(w.t, os.WriteFile(filepath.Join(wallet.Config.Dir, "wallet.json"), file, 0o600))
	return wallet
}
