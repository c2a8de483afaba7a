package vault

import (
	"encoding/json"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAFileCanAskForOnlySoMuchStretching(t *testing.T) {
	most := stretching{Name: argon2id, Passes: 16, MemoryKiB: 1 << 20, Lanes: 4}
	if !most.reasonable() {
		t.Error("refused at the limits")
	}
	longer, larger := most, most
	longer.Passes++
	larger.MemoryKiB++
	for _, how := range []stretching{longer, larger} {
		content, err := json.Marshal(file{Format: format, Version: version, Stretching: how})
		if err != nil {
			t.Fatal(err)
		}
		limittest.Refused(t, "damaged", 1<<20, func() error {
			_, err := New("dir", passphrase).open(content)
			return err
		})
	}
}
