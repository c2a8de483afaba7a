package testfed

import (
	"encoding/json"
	"os"
	"path/filepath"

	"golang.org/x/crypto/argon2"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// SeedLightWallet puts an empty wallet in dir whose file asks for the least
// stretching of its passphrase, since the usual amount is slow under the race
// detector. A wallet keeps the stretching that its file has.
func SeedLightWallet(dir, passphrase string) error {
	const passes, memoryKiB, lanes = 1, 8, 1
	salt := seal.NewID()
	key := seal.Secret(argon2.IDKey([]byte(passphrase), []byte(salt), passes, memoryKiB, lanes, uint32(len(seal.Secret{}))))
	file, err := json.Marshal(map[string]any{
		"format": "ofelia-wallet", "version": 1, "state": key.Lock("ofelia-wallet 1", []byte("{}")),
		"kdf": map[string]any{"name": "argon2id", "salt": salt, "passes": passes, "memory_kib": memoryKiB, "lanes": lanes},
	})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "wallet.json"), file, 0o600)
}
