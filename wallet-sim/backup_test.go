package walletsim

import (
	"io"
	"os"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestABackupOverTheLimitIsRefused(t *testing.T) {
	file, err := os.Open(limittest.HugeFile(t, maxBackupSize+1))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	limittest.Refused(t, "over 256 MiB", 1<<20, func() error {
		_, err := new(Wallet).Restore(t.Context(), file, "a phrase")
		return err
	})

	// A stream does not say how long it is.
	const lowered = 1 << 20
	if content, err := readBackup(io.LimitReader(limittest.Endless("{", " "), lowered), lowered); len(content) != lowered {
		t.Errorf("at the limit: %d bytes, %v", len(content), err)
	}
	limittest.Refused(t, "over 1 MiB", 8*lowered, func() error {
		_, err := readBackup(limittest.Endless("{", " "), lowered)
		return err
	})
}
