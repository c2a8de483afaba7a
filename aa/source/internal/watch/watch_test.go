package watch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/arrival"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func follow(t *testing.T, content string) *File[string] {
	path := filepath.Join(t.TempDir(), "data")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return New(path, func(data []byte) (string, error) { return string(data), nil })
}

func expect(t *testing.T, f *File[string], want string) {
	t.Helper()
	if v, err := f.Current(t.Context()); err != nil || v.Content != want {
		t.Fatalf("got %+v, %v; want %q", v, err, want)
	}
}

func TestEditShowsInNextRead(t *testing.T) {
	// The clock is real here, since it must keep step with the file system's.
	f, content, old := follow(t, "v---"), "v---", time.Unix(1e9, 123456789)
	for i := range 60 {
		if i >= 58 {
			// Reach the state in which the stamp alone is believed.
			for before := (*Version[string])(nil); before != f.latest.Load(); expect(t, f, content) {
				before = f.latest.Load()
			}
		}
		target := f.path
		if i%2 == 1 {
			target += ".new"
		}
		content = fmt.Sprintf("v%03d", i)
		must(t, os.WriteFile(target, []byte(content), 0o600))
		must(t, os.Chtimes(target, old, old))
		must(t, os.Rename(target, f.path))
		expect(t, f, content)
	}
}

func TestEditWithinOneTick(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := follow(t, "Ann")
		f.stamp = func(string) (stamp, error) { return stamp{size: 3, modified: 2e9}, nil }
		expect(t, f, "Ann")
		time.Sleep(time.Second)
		expect(t, f, "Ann")
		time.Sleep(900 * time.Millisecond)
		must(t, os.WriteFile(f.path, []byte("Bea"), 0o600))
		time.Sleep(time.Hour)
		expect(t, f, "Bea")

		// Once the tick is over, an unchanged stamp spares reading the file at all.
		time.Sleep(time.Hour)
		expect(t, f, "Bea")
		must(t, os.Remove(f.path))
		expect(t, f, "Bea")
	})
}

func TestReadsThatCameTogetherShareOneLook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, looks, size := follow(t, "Ann"), 0, int64(3)
		f.stamp = func(string) (stamp, error) { looks++; return stamp{size: size, modified: 1}, nil }
		for range 2 {
			expect(t, f, "Ann")
			time.Sleep(time.Second)
		}
		together := arrival.Now(t.Context())
		time.Sleep(time.Millisecond)
		looks = 0
		for range 5 {
			if v, err := f.Current(together); err != nil || v.Content != "Ann" || looks != 1 {
				t.Fatalf("got %+v, %v after %d looks", v, err, looks)
			}
		}
		size = 4
		must(t, os.WriteFile(f.path, []byte("Beth"), 0o600))
		expect(t, f, "Beth")
	})
}

func TestWaitingEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := follow(t, "Ann")
		edits := int64(0)
		f.stamp = func(string) (stamp, error) { edits++; return stamp{modified: edits}, nil }
		look := func(ctx context.Context) (time.Time, error) {
			v, err := f.Current(context.WithoutCancel(ctx))
			must(t, err)
			return v.Seen, v.Err
		}
		if err := Settle(t.Context(), look); !errors.Is(err, ErrChanging) {
			t.Errorf("got %v", err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), poll)
		defer cancel()
		if err := Settle(ctx, look); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}
