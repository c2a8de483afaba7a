package vault

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
)

func FuzzOpen(f *testing.F) {
	const state = `{"personas":[]}`
	light := stretching{Name: argon2id, Salt: "salt", Passes: 1, MemoryKiB: 8, Lanes: 1}
	genuine := file{Format: format, Version: version, Stretching: light}
	genuine.State = light.key(passphrase).Lock(genuine.context(), []byte(state))
	content, err := json.Marshal(genuine)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(content)
	f.Add(content[:len(content)/2])
	f.Add([]byte(`{"format":"ofelia-wallet","version":2,"kdf":[]}`))
	f.Fuzz(func(t *testing.T, content []byte) {
		var asked file
		if json.Unmarshal(content, &asked) == nil && asked.Stretching.reasonable() && asked.Stretching.MemoryKiB > 1<<10 {
			return // slow by design
		}
		o, err := New("dir", passphrase).open(content)
		if err == nil && string(o.plaintext) != state {
			t.Errorf("opened %q", o.plaintext)
		}
		if err != nil && !errors.Is(err, ErrPassphrase) && !strings.Contains(err.Error(), fileName) {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
