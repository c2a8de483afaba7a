package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// announced holds the reasons that this test binary has already given.
var announced sync.Map

// missing ends a test that cannot run here.
func missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s; with CI=true no test may be skipped", reason)
	}
	if _, repeat := announced.LoadOrStore(reason, true); !repeat && !testing.Verbose() {
		suite := strings.TrimSuffix(strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe"), ".test")
		announce(fmt.Sprintf("SKIP\t%s: %s and any other test with this need: %s\n", suite, t.Name(), reason))
	}
	t.Skip(reason)
}

// announce writes to the terminal itself, because "go test ./..." discards all
// that a passing package prints. Without a terminal, only -v shows skips.
func announce(notice string) {
	device := "/dev/tty"
	if runtime.GOOS == "windows" {
		device = "CONOUT$"
	}
	if terminal, err := os.OpenFile(device, os.O_WRONLY, 0); err == nil {
		defer terminal.Close()
		fmt.Fprint(terminal, notice)
	}
}
