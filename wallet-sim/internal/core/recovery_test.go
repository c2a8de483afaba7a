package core

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

func TestOnlyThePhraseOpensACommitment(t *testing.T) {
	phrase, recovery, err := newRecovery()
	if err != nil || len(strings.Fields(phrase)) != phraseWords {
		t.Fatalf("got %d words, %v", len(strings.Fields(phrase)), err)
	}
	if kept, _ := json.Marshal(recovery); strings.Contains(string(kept), phrase) {
		t.Error("the phrase is kept on the device")
	}

	retyped := "  " + strings.ToUpper(strings.ReplaceAll(phrase, " ", "\n"))
	seen := make(map[string]bool)
	for range poolSize + 3 {
		identity, err := recovery.newIdentity(keyring{}, "")
		if len(seen) == poolSize && err != nil {
			recovery.fill(retyped)
			identity, err = recovery.newIdentity(keyring{}, "")
		}
		if err != nil || seen[identity.Commitment] || identity.Commitment != consent.Commitment(identity.Key.Public(), recoveryKey(phrase, identity.Recovery).Public().ID()) {
			t.Fatalf("commitment %d is missing, used twice, or not the phrase's: %v", len(seen), err)
		}
		seen[identity.Commitment] = true
	}
}

func TestARestoredCopyDoesNotRepeatACommitment(t *testing.T) {
	_, original, err := newRecovery()
	if err != nil {
		t.Fatal(err)
	}
	restored := original
	first, _ := original.newIdentity(keyring{}, "")
	second, _ := restored.newIdentity(keyring{}, "")
	if first.Commitment == second.Commitment {
		t.Error("two relying parties would be shown the same commitment")
	}
}
