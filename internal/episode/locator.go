package episode

import (
	"crypto/sha256"
	"encoding/base32"
	"slices"
	"strings"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Locator is the secret by which an event finds a credential.
type Locator struct {
	seal.Secret
}

// Tag returns what events are filed under. It gives nothing of the locator away.
func (l Locator) Tag() string { return l.TagKey().Public().ID() }

// TagKey returns the key whose ID is the tag. Signing with it proves that one
// holds the locator, to someone who does not.
func (l Locator) TagKey() seal.PrivateKey { return seal.DeriveKey(l.Secret, "tag key") }

// Key returns what events are sealed under.
func (l Locator) Key() seal.Secret { return l.Derive("event key") }

// A card's code is in Crockford's base32, which has no I, L, O or U: 22 letters
// of a key's hash, which is 110 bits, and 3 that catch a slip in typing.
const codeLetters, checkLetters = 22, 3

var (
	crockford  = base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ")
	lookalikes = strings.NewReplacer("O", "0", "I", "1", "L", "1")
)

func letters(purpose, text string, n int) string {
	sum := sha256.Sum256([]byte("ofelia 1 " + purpose + " " + text))
	return crockford.EncodeToString(sum[:])[:n]
}

// CardCode returns the code of the card with this key. Only the key's holder can
// install it, so nobody who has seen a card can hang another record on it.
func CardCode(key seal.PublicKey) string {
	code := letters("card", key.ID(), codeLetters)
	var groups []string
	for group := range slices.Chunk([]byte(code+letters("card check", code, checkLetters)), 5) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, "-")
}

// CardLocator returns the locator of a card's code, however it was typed.
func CardLocator(typed string) (Locator, error) {
	code := lookalikes.Replace(squeeze(typed))
	if len(code) != codeLetters+checkLetters {
		return Locator{}, stanzas.Errorf(stanzas.Invalid, "a card's code has 25 letters and digits, in five groups; this has %d", len([]rune(code)))
	}
	if code[codeLetters:] != letters("card check", code[:codeLetters], checkLetters) {
		return Locator{}, stanzas.Errorf(stanzas.Invalid, "the card's code has a typing mistake; check it against the card")
	}
	return Locator{sha256.Sum256([]byte("ofelia 1 card locator " + code))}, nil
}

// PatientLocator returns the locator of a patient identifier, under the key that
// event sources and health authorities share.
func PatientLocator(shared seal.Secret, identifier string) (Locator, error) {
	if identifier = squeeze(identifier); identifier == "" {
		return Locator{}, stanzas.Errorf(stanzas.Invalid, "the patient identifier is empty")
	}
	return Locator{shared.Derive("patient " + identifier)}, nil
}

// squeeze drops what people vary when they write a code: case, spaces and dashes.
func squeeze(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Pd, r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, text)
}
