package episode

import (
	"errors"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var code = CardCode(seal.DeriveKey(seal.Secret{7}, "card").Public())

func TestACardIsFoundHoweverItIsTyped(t *testing.T) {
	want, err := CardLocator(code)
	if err != nil {
		t.Fatal(err)
	}
	for _, typed := range []string{
		strings.ToLower(code), strings.ReplaceAll(code, "-", ""), strings.ReplaceAll(code, "-", " – "), " " + code + "\r\n",
		strings.NewReplacer("0", "O", "1", "l").Replace(code),
	} {
		if got, err := CardLocator(typed); err != nil || got != want {
			t.Errorf("%q: %v", typed, err)
		}
	}
}

func TestASlipInTypingIsCaught(t *testing.T) {
	for i := range code {
		for _, slip := range []string{code[:i] + code[i+1:], code[:i] + "7" + code[i+1:], code[:i] + "X" + code[i+1:]} {
			if squeeze(slip) == squeeze(code) {
				continue
			}
			if _, err := CardLocator(slip); !errors.Is(err, stanzas.Invalid) || strings.Contains(err.Error(), code[:5]) {
				t.Errorf("%s: %v", slip, err)
			}
		}
	}
}

func TestAPatientLocatorNeedsTheSharedKey(t *testing.T) {
	shared := seal.NewSecret()
	written, _ := PatientLocator(shared, "HN 482-1907")
	typed, _ := PatientLocator(shared, "hn4821907")
	guessed, _ := PatientLocator(seal.NewSecret(), "HN 482-1907")
	if written != typed || written.Tag() == guessed.Tag() {
		t.Error("the locator must depend on the key and the identifier's letters, and nothing else")
	}
	if _, err := PatientLocator(shared, " - "); err == nil {
		t.Error("everyone without an identifier would share a locator")
	}
}

func TestAnEpisodeBelongsToOneLocator(t *testing.T) {
	tag := Locator{seal.NewSecret()}.Tag()
	id := NewID(tag)
	if err := CheckID(id, tag); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{CheckID(id, Locator{seal.NewSecret()}.Tag()), CheckID(id[1:]+id[:1], tag), CheckID("", tag)} {
		if !errors.Is(err, stanzas.Invalid) {
			t.Errorf("another card, or a slip in the ID, gave %v", err)
		}
	}
}
