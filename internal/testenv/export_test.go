package testenv

import (
	"os"
	"testing"
)

// SilenceNotices keeps a test's pretended skips off the terminal.
func SilenceNotices(t *testing.T) {
	t.Helper()
	original := terminal
	terminal = os.DevNull
	t.Cleanup(func() { terminal = original })
}
