package sources

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/ofelia-federation/ofelia/aa/source"
)

// A Scope is all that a reader may see, which a [source.Sectioned] goes by.
type Scope struct {
	Allowed    []string
	Restricted bool
	// Also, if set, allows too whatever it accepts of all that is held about the subject.
	Also func(name string) bool
}

// Read asks the sources of names, and no others, all at once. A name is in held,
// or in failed with its source's error, or in neither if it is not held.
func (s *Set) Read(ctx context.Context, subject string, names []string, within Scope) (held map[string]any, failed map[string]error) {
	shares := s.share(names)
	held, failed = make(map[string]any), make(map[string]error)
	var mu sync.Mutex
	together(slices.Collect(maps.Keys(shares)), func(m *member) error {
		// The call may outlive this read, so it gets slices of its own.
		asked, allowed := slices.Clone(shares[m]), slices.Clone(within.Allowed)
		values, err := call(ctx, m, func(ctx context.Context, src source.Source) (map[string]any, error) {
			sectioned, ok := src.(source.Sectioned)
			if !ok {
				return src.Values(ctx, subject, asked)
			}
			if within.Also != nil {
				listed, err := src.Attributes(ctx, subject)
				if err != nil {
					return nil, err
				}
				allowed = append(allowed, keep(listed, within.Also)...)
			}
			return sectioned.ValuesWithin(ctx, subject, asked, allowed, within.Restricted)
		})
		mu.Lock()
		defer mu.Unlock()
		// By name, so that a source which returns too much discloses nothing more.
		for _, name := range shares[m] {
			if err != nil {
				failed[name] = err
			} else if values[name] != nil {
				held[name] = values[name]
			}
		}
		return nil
	})
	return held, failed
}

// List returns the sorted names of what is held about subject. If some sources
// fail, it returns the names of the others as well as an error.
func (s *Set) List(ctx context.Context, subject string) (names []string, err error) {
	var mu sync.Mutex
	faults := together(s.members, func(m *member) error {
		listed, err := call(ctx, m, func(ctx context.Context, src source.Source) ([]string, error) { return src.Attributes(ctx, subject) })
		mu.Lock()
		defer mu.Unlock()
		names = append(names, keep(listed, func(name string) bool { return s.owner(name) == m })...)
		return err
	})
	slices.Sort(names)
	return slices.Compact(names), errors.Join(faults...)
}

// Needs returns what else a reader must be allowed in order to read name. That is
// not known until its source has opened, so ask again after reading.
func (s *Set) Needs(name string) []string {
	if m := s.owner(name); m != nil {
		if sectioned, ok := m.source().(source.Sectioned); ok {
			return sectioned.Needs(name)
		}
	}
	return nil
}

// Changed returns a channel that is closed when a [source.Notifier] says that
// one of names may have changed. Call stop when it is of no more interest.
func (s *Set) Changed(names []string) (changed <-chan struct{}, stop func()) {
	ctx, stop := context.WithCancel(context.Background())
	for m := range s.share(names) {
		if notifier, ok := m.source().(source.Notifier); ok {
			next := notifier.Changed()
			go func() {
				select {
				case <-next:
					stop()
				case <-ctx.Done():
				}
			}()
		}
	}
	return ctx.Done(), stop
}

// share divides names among their sources.
func (s *Set) share(names []string) map[*member][]string {
	shares := make(map[*member][]string)
	for _, name := range names {
		if m := s.owner(name); m != nil {
			shares[m] = append(shares[m], name)
		}
	}
	return shares
}

func keep(names []string, wanted func(string) bool) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !wanted(name) })
}
