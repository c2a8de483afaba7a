// Package sources puts an authority's sources side by side, so that one which
// is slow or failing costs only its own attributes.
//
// Call [New], then [Set.Read] and [Set.List]. A source opens on first use, or at [Set.Open].
package sources

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Options are what a [Set] needs of its authority.
type Options struct {
	// Dir is what relative paths are under.
	Dir string
	Log *slog.Logger
	// From returns the attribute that name can be worked out from.
	From func(name string) (root string, derived bool)
	// Reserve keeps some of each source's slots for reads made [Urgently].
	Reserve bool
	// Failed, if set, is told of each call of a source that fails.
	Failed func()
}

// A Set is an authority's sources. Each attribute belongs to one at most. It is safe for concurrent use.
type Set struct {
	opts    Options
	members []*member
	// claims maps each name and pattern in the configuration to its source.
	claims map[string]*member
}

// New checks that the configurations can go together. It opens nothing.
func New(configs []source.Config, opts Options) (*Set, error) {
	s := &Set{opts: opts, claims: make(map[string]*member)}
	for i, cfg := range configs {
		label := "the source"
		if len(configs) > 1 {
			label = fmt.Sprintf("source %d", i+1)
		} else if len(cfg.Attributes) == 0 {
			cfg.Attributes = []string{"*"}
		}
		m, err := newMember(label, cfg, opts)
		if err == nil {
			err = s.claim(m, cfg.Attributes)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		m.alone = len(configs) == 1
		s.members = append(s.members, m)
	}
	return s, nil
}

func (s *Set) claim(m *member, patterns []string) error {
	if len(patterns) == 0 {
		return errors.New(`attributes is not set: list what this source gives, as in ["edu.*", "name"], or ["*"] for all that no other gives`)
	}
	for _, pattern := range patterns {
		example := pattern
		if prefix, wild := strings.CutSuffix(pattern, "*"); wild {
			example = prefix + "x"
		}
		if stanzas.CheckName(example) != nil {
			return fmt.Errorf("attributes: %q is neither an attribute's name nor the start of one followed by *", pattern)
		}
		if other := s.claims[pattern]; other != nil && other != m {
			return fmt.Errorf("attributes: %s has %q too: remove it from one", other.label, pattern)
		}
		s.claims[pattern] = m
	}
	return nil
}

// owner returns the source of an attribute, or nil. The most exact claim wins, and
// a less precise form goes with its root, so that it never waits for another source.
func (s *Set) owner(name string) *member {
	if m := s.claims[name]; m != nil {
		return m
	}
	if root, derived := s.opts.From(name); derived {
		if m := s.owner(root); m != nil {
			return m
		}
	}
	for end := len(name); end >= 0; end-- {
		if m := s.claims[name[:end]+"*"]; m != nil {
			return m
		}
	}
	return nil
}

// Open opens every source, and logs those that fail: each read tries them again.
// It returns an error only if all fail, and none because a server is away.
func (s *Set) Open(ctx context.Context) error {
	faults := together(s.members, func(m *member) error {
		_, err := call(ctx, m, func(context.Context, source.Source) (any, error) { return nil, nil })
		return err
	})
	if !slices.ContainsFunc(faults, func(err error) bool { return err == nil || isOutage(err) }) {
		return errors.Join(faults...)
	}
	for _, err := range faults {
		if err != nil {
			s.opts.Log.Warn("a source did not open, so its attributes are unavailable until it does", "cause", err)
		}
	}
	return ctx.Err()
}

func isOutage(err error) bool {
	_, network := errors.AsType[*net.OpError](err)
	return network || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, stanzas.Unavailable)
}

// Close closes the sources that the set opened.
func (s *Set) Close() error { return errors.Join(together(s.members, (*member).close)...) }

// together runs f for all members at once, and returns the outcome of each.
func together(members []*member, f func(*member) error) []error {
	if len(members) == 1 {
		return []error{f(members[0])}
	}
	faults := make([]error, len(members))
	var running sync.WaitGroup
	for i, m := range members {
		running.Go(func() { faults[i] = f(m) })
	}
	running.Wait()
	return faults
}
