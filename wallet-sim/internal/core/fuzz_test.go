package core

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

// The input is tried as a file, and as the state inside one: whoever has the old
// wallet can seal anything to the phrase's key.
func FuzzBackup(f *testing.F) {
	const phrase, canary = "twelve words", "zq81-canary"
	key := phraseKey(phrase).Public()
	backupOf := func(t testing.TB, state []byte) []byte {
		sealed, err := key.Seal(backupFormat, state)
		if err != nil {
			t.Fatal(err)
		}
		content, _ := consent.Encode(backupFile{Format: backupFormat, Version: backupVersion, Phrase: phraseCheck(key), State: sealed})
		return content
	}
	state, err := json.Marshal(State{
		Roots: []*Root{{Fingerprint: "f"}}, Personas: []*Persona{{Name: "main", Account: Account{Password: canary}}},
		Links: []*Link{{ID: "l"}, {ID: "m", Pending: &Pending{}}, {ID: "n", Carried: &Carried{}}}, Relations: []*Relation{{Persona: "main"}},
		Consents: []*Consent{{Decided: time.Unix(1, 0), Parts: []*Part{{}}}}, Relationships: []*Relationship{{}},
	})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(state)
	f.Add(backupOf(f, state))
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	f.Add([]byte(`{"personas":[null]}`))
	f.Add([]byte(`{"personas":[{}],"consents":[{"decided":"2031-05-01T09:00:00Z","parts":[null]}]}`))
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, content := range [][]byte{input, backupOf(t, input)} {
			s, err := openBackup(content, phrase)
			if err != nil {
				if strings.Contains(err.Error(), canary) {
					t.Errorf("the error quotes the backup: %v", err)
				}
				continue
			}
			s.leaveOldDevice(time.Unix(0, 0))
			storedKeys(s.identities()...)
		}
	})
}
