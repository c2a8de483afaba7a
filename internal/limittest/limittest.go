// Package limittest checks that an input over a limit is refused in bounded
// memory. Call [Refused], with an input from [Endless] or [HugeFile].
package limittest

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// Refused fails the test unless attempt returns an error that says want, having
// allocated no more than budget bytes, freed or not. The count is of the whole
// process, so the test must not be parallel.
func Refused(t testing.TB, want string, budget uint64, attempt func() error) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := attempt()
	runtime.ReadMemStats(&after)
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %.300v, want an error that says %q", err, want)
	}
	if used := after.TotalAlloc - before.TotalAlloc; used > budget {
		t.Errorf("refusing with %q took %d KiB, which is over %d KiB", want, used>>10, budget>>10)
	}
}

// Endless returns a reader of start, and then of filling for ever.
func Endless(start, filling string) io.Reader {
	return io.MultiReader(strings.NewReader(start), &loop{text: strings.Repeat(filling, 1+4096/len(filling))})
}

type loop struct {
	text string
	at   int
}

func (l *loop) Read(p []byte) (int, error) {
	n := copy(p, l.text[l.at:])
	l.at = (l.at + n) % len(l.text)
	return n, nil
}

// HugeFile returns the path of a sparse file of zeros.
func HugeFile(t testing.TB, size int64) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "huge")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, size); err != nil {
		t.Fatal(err)
	}
	return path
}
