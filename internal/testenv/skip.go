package testenv

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

var (
	// announced holds the reasons that this test binary has already given.
	announced sync.Map
	terminal  = cmp.Or(map[string]string{"windows": "CONOUT$"}[runtime.GOOS], "/dev/tty")
)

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
	if f, err := os.OpenFile(terminal, os.O_WRONLY, 0); err == nil {
		_, _ = f.WriteString(notice) // The skip itself is reported either way.
		_ = f.Close()
	}
}
