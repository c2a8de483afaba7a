package core

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"strconv"
	"strings"

	"github.com/sethvargo/go-diceware/diceware"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

const (
	// phraseWords from a list of 7,776 make 155 bits, which need no stretching.
	phraseWords = 12
	poolSize    = 256
)

// Recovery is what the device keeps of the recovery phrase: nothing that could
// stand in for it.
type Recovery struct {
	// Pool holds the IDs of the unused recovery keys, numbered from Next.
	Pool []string `json:"pool"`
	Next int64    `json:"next"`
	// Key is the public half of a key that only the phrase gives. It tells the
	// right phrase from a wrong one, and data can be sealed to it.
	Key seal.PublicKey `json:"key"`
}

func newRecovery() (phrase string, r Recovery, err error) {
	words, err := diceware.Generate(phraseWords)
	if err != nil {
		return "", Recovery{}, err
	}
	phrase = strings.Join(words, " ")
	r.Key = phraseKey(phrase).Public()
	r.fill(phrase)
	return phrase, r, nil
}

func seedOf(phrase string) seal.Secret {
	return sha256.Sum256([]byte(strings.Join(strings.Fields(strings.ToLower(phrase)), " ")))
}

func phraseKey(phrase string) seal.PrivateKey { return seal.DeriveKey(seedOf(phrase), "phrase key") }

func recoveryKey(phrase string, number int64) seal.PrivateKey {
	return seal.DeriveKey(seedOf(phrase), "recovery key "+strconv.FormatInt(number, 10))
}

func (r *Recovery) fill(phrase string) {
	for len(r.Pool) < poolSize {
		r.Pool = append(r.Pool, recoveryKey(phrase, r.Next+int64(len(r.Pool))).Public().ID())
	}
}

// renumber starts the pool afresh, far from any number that a copy of the wallet
// may have used. A rotation shows its recovery key, so two parties must never share one.
func (r *Recovery) renumber(phrase string) {
	random := seal.NewSecret()
	r.Pool, r.Next = nil, int64(binary.BigEndian.Uint64(random[:])>>12)
	r.fill(phrase)
}

// newIdentity returns a fresh key with a commitment that no other key has had.
func (r *Recovery) newIdentity(keys keyring, store string) (Identity, error) {
	if len(r.Pool) == 0 {
		return Identity{}, errors.New("the wallet has used all its recovery commitments; refill it with the recovery phrase (`ofelia wallet refill`)")
	}
	key, err := keys.generate(store)
	if err != nil {
		return Identity{}, err
	}
	identity := Identity{Key: key, Commitment: consent.Commitment(key.Public(), r.Pool[0]), Recovery: r.Next}
	r.Pool, r.Next = r.Pool[1:], r.Next+1
	return identity, nil
}

// Refill tops up the pool of commitments from the recovery phrase.
func (w *Wallet) Refill(ctx context.Context, phrase string) error {
	return w.update(ctx, func(s *State) error {
		if phraseKey(phrase).Public() != s.Recovery.Key {
			return ErrPhrase
		}
		s.Recovery.fill(phrase)
		return nil
	})
}
