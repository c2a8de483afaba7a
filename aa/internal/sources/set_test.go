package sources

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A fake gives its own label for every name, once before has returned.
type fake struct {
	label   string
	before  func()
	changed chan struct{}
	closed  atomic.Int32
}

func (f *fake) Attributes(context.Context, string) ([]string, error) {
	if f.before != nil {
		f.before()
	}
	return []string{"birthdate", "edu.field", "name"}, nil
}

func (f *fake) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	listed, err := f.Attributes(ctx, subject)
	values := map[string]any{}
	for _, name := range append(listed, names...) {
		values[name] = f.label
	}
	return values, err
}

func (f *fake) Changed() <-chan struct{} { return f.changed }

func (f *fake) Close() error {
	f.closed.Add(1)
	return nil
}

var options = Options{
	Log:  slog.New(slog.DiscardHandler),
	From: func(name string) (string, bool) { return "birthdate", strings.HasPrefix(name, "age_over_") },
}

func newSet(t *testing.T, configs ...source.Config) *Set {
	t.Helper()
	s, err := New(configs, options)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func giving(src source.Source, patterns ...string) source.Config {
	return source.Config{Data: src, Attributes: patterns}
}

func wantRead(t *testing.T, s *Set, names, want string, took time.Duration) {
	t.Helper()
	start := time.Now()
	held, failed := s.Read(t.Context(), "ines", strings.Fields(names), Scope{})
	if got := fmt.Sprint(held, failed); !strings.HasPrefix(got, want) || time.Since(start) != took {
		t.Errorf("%s: got %s after %v, want %s after %v", names, got, time.Since(start), want, took)
	}
}

func TestTheMostExactClaimWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSet(t, giving(&fake{label: "rest"}, "*", "edu.field", "age_over_65"), giving(&fake{label: "edu"}, "edu.*", "birthdate"))
		wantRead(t, s, "name edu.field edu.student age_over_18 age_over_65",
			"map[age_over_18:edu age_over_65:rest edu.field:rest edu.student:edu name:rest] map[]", 0)
		s = newSet(t, giving(&fake{label: "edu"}, "edu.*"))
		wantRead(t, s, "name edu.field", "map[edu.field:edu] map[]", 0)
		if names, err := s.List(t.Context(), "ines"); fmt.Sprint(names) != "[edu.field]" || err != nil {
			t.Errorf("listed %v, %v", names, err)
		}
	})
}

func TestAHungSourceCostsOnlyItsOwnAttributes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan struct{})
		hung := giving(&fake{label: "edu", before: func() { <-release }}, "edu.*")
		hung.TimeoutSeconds, hung.MaxReads = 2, 2
		s := newSet(t, giving(&fake{label: "rest"}, "*"), hung)
		wantRead(t, s, "name edu.field", "map[name:rest] map[edu.field:source 2 failed: context deadline", 2*time.Second)
		if names, err := s.List(t.Context(), "ines"); fmt.Sprint(names) != "[birthdate name]" || err == nil {
			t.Errorf("listed %v, %v", names, err)
		}
		wantRead(t, s, "name", "map[name:rest] map[]", 0)
		wantRead(t, s, "edu.field", "map[] map[edu.field:source 2 failed: it has as many reads", 0)
		close(release)
		synctest.Wait()
		wantRead(t, s, "edu.field", "map[edu.field:edu] map[]", 0)
	})
}

func TestOneReadersSlowReadsShutNoOtherOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSet(t, source.Config{Data: &fake{label: "slow", before: func() { time.Sleep(900 * time.Millisecond) }}, MaxReads: 4})
		var greedy sync.WaitGroup
		for range 30 {
			greedy.Go(func() { s.Read(For(t.Context(), "greedy"), "ines", []string{"name"}, Scope{}) })
		}
		synctest.Wait()
		start := time.Now()
		if held, failed := s.Read(For(t.Context(), "modest"), "ines", []string{"name"}, Scope{}); held["name"] != "slow" || time.Since(start) != 900*time.Millisecond {
			t.Errorf("got %v and %v after %v", held, failed, time.Since(start))
		}
		if greedy.Wait(); len(s.members[0].shares.inUse) != 0 {
			t.Error("a reader with nothing in hand is remembered")
		}
	})
}

func TestReadsQueueWhileTheQueueMoves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSet(t, source.Config{Data: &fake{before: func() { time.Sleep(300 * time.Millisecond) }}, MaxReads: 2})
		start, faults := time.Now(), make(chan error)
		for range 20 {
			go func() {
				_, err := s.List(t.Context(), "ines")
				faults <- err
			}()
		}
		for range 20 {
			if err := <-faults; err != nil {
				t.Error(err)
			}
		}
		if took := time.Since(start); took != 3*time.Second {
			t.Errorf("20 reads, two at a time, took %v", took)
		}
	})
}

func TestASourceOpensLateAndIsClosedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		late, borrowed := &fake{label: "late"}, &fake{}
		s := newSet(t, source.Config{Attributes: []string{"name"}}, giving(borrowed, "edu.*"))
		s.members[0].open = func() (source.Source, error) { return nil, errors.New("away") }
		if err := s.Open(t.Context()); err != nil {
			t.Fatal(err)
		}
		wantRead(t, s, "name", "map[] map[name:source 1 failed: away]", 0)
		s.members[0].open = func() (source.Source, error) { return late, nil }
		wantRead(t, s, "name", "map[name:late] map[]", 0)
		if err := errors.Join(s.Close(), s.Close()); err != nil || late.closed.Load() != 1 || borrowed.closed.Load() != 0 {
			t.Errorf("closed its own %d times and another's %d: %v", late.closed.Load(), borrowed.closed.Load(), err)
		}
		wantRead(t, s, "name", "map[] map[name:source 1 failed: the authority is closed]", 0)
	})
}

func TestALoneSourceStopsAStartOnlyByAMistake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if err := newSet(t, source.Config{CSV: &csv.Config{}}).Open(t.Context()); err == nil {
			t.Error("a source with no path opened")
		}
		away, large := newSet(t, source.Config{}), newSet(t, source.Config{})
		away.members[0].open = func() (source.Source, error) { return nil, stanzas.Unavailable }
		if err := away.Open(t.Context()); err != nil {
			t.Error(err)
		}
		large.members[0].open = func() (source.Source, error) {
			time.Sleep(time.Minute)
			return &fake{label: "large"}, nil
		}
		wantRead(t, large, "name", "map[name:large] map[]", time.Minute)
	})
}

func TestOnlyTheSourcesOfTheNamesSignalAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		edu, rest := &fake{changed: make(chan struct{})}, &fake{changed: make(chan struct{})}
		s := newSet(t, giving(edu, "edu.*"), giving(rest, "*"))
		both, stop := s.Changed([]string{"name", "edu.field"})
		defer stop()
		other, stopOther := s.Changed([]string{"name"})
		defer stopOther()
		close(edu.changed)
		<-both
		synctest.Wait()
		select {
		case <-other:
			t.Error("another source's change was signalled")
		default:
		}
	})
}

func TestSettingsThatCannotWork(t *testing.T) {
	for want, configs := range map[string][]source.Config{
		"source 2: attributes is not set":                 {giving(nil, "*"), {}},
		`source 2: attributes: source 1 has "edu.*" too:`: {giving(nil, "edu.*"), giving(nil, "edu.*")},
		`"*.field" is neither`:                            {giving(nil, "*.field")},
		"timeout_seconds is 30":                           {{TimeoutSeconds: 30}},
		"max_reads is -1":                                 {{MaxReads: -1}},
	} {
		if _, err := New(configs, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
