package vault

import (
	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

const argon2id = "argon2id"

// stretching says how a passphrase becomes a key.
type stretching struct {
	Name      string `json:"name"`
	Salt      string `json:"salt"`
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memory_kib"`
	Lanes     uint8  `json:"lanes"`
}

// newStretching follows RFC 9106's second recommendation, for limited memory.
func newStretching() stretching {
	return stretching{Name: argon2id, Salt: seal.NewID(), Passes: 3, MemoryKiB: 64 << 10, Lanes: 4}
}

// reasonable keeps a damaged file from costing hours or gigabytes.
func (s stretching) reasonable() bool {
	return s.Name == argon2id && s.Passes >= 1 && s.Passes <= 16 && s.MemoryKiB <= 1<<20 && s.Lanes >= 1
}

func (s stretching) key(passphrase string) seal.Secret {
	// Keyboards differ in how they compose an accented letter.
	composed := norm.NFC.String(passphrase)
	return seal.Secret(argon2.IDKey([]byte(composed), []byte(s.Salt), s.Passes, s.MemoryKiB, s.Lanes, uint32(len(seal.Secret{}))))
}
