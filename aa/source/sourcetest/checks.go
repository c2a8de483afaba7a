package sourcetest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var checks = []struct {
	name string
	run  func(*suite) error
}{
	{"names are sorted and have values", (*suite).listing},
	{"only what was asked", (*suite).asked},
	{"the caller owns the result", (*suite).ownership},
	{"an unknown subject has nothing", (*suite).unknown},
	{"hostile subjects find nobody", (*suite).hostile},
	{"concurrent reads", (*suite).concurrent},
	{"a cancelled context", (*suite).cancelled},
	{"a change shows in the next read", (*suite).change},
	{"an outage is an error and passes", (*suite).outage},
}

func (s *suite) listing() error {
	return s.each(func(subject string) error {
		names, err := s.attributes(subject)
		if err != nil {
			return err
		}
		if !slices.Equal(names, slices.Compact(slices.Sorted(slices.Values(names)))) {
			return fmt.Errorf("the names %q are not sorted, or repeat", names)
		}
		for _, name := range s.names(subject) {
			if !slices.Contains(names, name) {
				return fmt.Errorf("the names %q lack %s", names, name)
			}
		}
		values, err := s.values(subject, slices.Clone(names))
		if err != nil {
			return err
		}
		if given := slices.Sorted(maps.Keys(values)); !slices.Equal(given, names) {
			return fmt.Errorf("%q are listed, but %q have values", names, given)
		}
		for _, name := range names {
			err = errors.Join(err, stanzas.CheckName(name))
		}
		_, unencodable := asJSON(values)
		return errors.Join(err, unencodable)
	})
}

func (s *suite) asked() error {
	return s.each(func(subject string) error {
		err := errors.Join(s.expect(subject, nil), s.expect(subject, []string{"*"}), s.expect(subject, s.names(subject)))
		for _, name := range s.names(subject) {
			// Asked for alone, a section may rightly be redacted.
			values, failed := s.values(subject, []string{name, "sourcetest.not_held"})
			if delete(values, name); len(values) > 0 {
				failed = fmt.Errorf("asking for %s also gave %q", name, slices.Sorted(maps.Keys(values)))
			}
			err = errors.Join(err, failed)
		}
		return err
	})
}

func (s *suite) ownership() error {
	return s.each(func(subject string) error {
		names, _ := s.attributes(subject) // other checks report an error
		before := slices.Clone(names)
		clear(names)
		if after, _ := s.attributes(subject); !slices.Equal(before, after) {
			return errors.New("changing the list of names changed the next one")
		}
		values, _ := s.values(subject, s.names(subject))
		scribble(values)
		return s.expect(subject, s.names(subject))
	})
}

// scribble empties a value in place, at every depth.
func scribble(value any) {
	switch v := value.(type) {
	case map[string]any:
		for _, member := range v {
			scribble(member)
		}
		clear(v)
	case []any:
		clear(v)
	case []string:
		clear(v)
	case json.RawMessage:
		clear(v)
	case []json.RawMessage:
		for _, item := range v {
			clear(item)
		}
	}
}

func (s *suite) concurrent() error {
	var readers errgroup.Group
	for range 8 {
		for _, subject := range s.subjects() {
			readers.Go(func() error {
				_, err := s.attributes(subject)
				return errors.Join(err, s.expect(subject, s.names(subject)))
			})
		}
	}
	return readers.Wait()
}

func (s *suite) cancelled() error {
	ctx, cancel := context.WithCancel(s.t.Context())
	cancel()
	return s.each(func(subject string) error {
		return errors.Join(s.fails(ctx, subject), s.expect(subject, s.names(subject)))
	})
}

func (s *suite) change() error {
	var changed <-chan struct{}
	if notifier, ok := s.Source.(source.Notifier); ok {
		changed = notifier.Changed()
	}
	subject, name, value := s.Change(s.t)
	if s.People[subject] == nil || s.alreadyHas(subject, name, value) {
		return errors.New("the fixture's Change must give one of People a value that is new")
	}
	s.People[subject][name] = value
	if err := s.each(func(subject string) error { return s.expect(subject, s.names(subject)) }); err != nil || changed == nil {
		return err
	}
	select {
	case <-changed:
		return nil
	case <-time.After(patience):
		return errors.New("the channel from Changed was not closed")
	}
}

// alreadyHas reports whether value is the one in the fixture.
func (s *suite) alreadyHas(subject, name string, value any) bool {
	return fmt.Sprint(s.People[subject][name]) == fmt.Sprint(value)
}

func (s *suite) outage() error {
	mend := s.Break(s.t)
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	// With the back end gone, nobody can be called unknown either.
	err := errors.Join(s.fails(ctx, s.subjects()[0]), s.fails(ctx, nobody))
	mend()

	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		if _, failing := s.attributes(s.subjects()[0]); failing == nil || time.Now().After(deadline) {
			break
		}
	}
	if after := s.each(func(subject string) error { return s.expect(subject, s.names(subject)) }); after != nil {
		err = errors.Join(err, fmt.Errorf("once mended: %w", after))
	}
	return err
}

// fails returns an error unless both methods give a discreet error and nothing else.
func (s *suite) fails(ctx context.Context, subject string) error {
	names, listErr := s.Source.Attributes(ctx, subject)
	values, readErr := s.Source.Values(ctx, subject, s.names(s.subjects()[0]))
	if listErr == nil || len(names) > 0 {
		return fmt.Errorf("listing gave %q and the error %v, want only an error", names, fmt.Sprint(listErr))
	}
	if readErr == nil || len(values) > 0 {
		return fmt.Errorf("reading gave %v and the error %v, want only an error", values, fmt.Sprint(readErr))
	}
	return s.discreet(errors.Join(listErr, readErr), subject)
}

// discreet returns an error if failure quotes the subject that was asked about, or anything in People.
func (s *suite) discreet(failure error, asked string) error {
	if failure == nil {
		return nil
	}
	private := append(s.subjects(), asked)
	for _, values := range s.People {
		plain, _ := asJSON(values) // another check reports this
		private = append(private, texts(plain)...)
	}
	for _, text := range private {
		// Anything shorter turns up in sentences by chance.
		if len(text) >= 5 && strings.Contains(failure.Error(), text) {
			return fmt.Errorf("an error quotes %q: %w", text, failure)
		}
	}
	return nil
}

// texts returns the strings in decoded JSON, apart from those of FHIR resources, which are mostly vocabulary.
func texts(value any) (found []string) {
	switch v := value.(type) {
	case string:
		return []string{v}
	case []any:
		for _, item := range v {
			found = append(found, texts(item)...)
		}
	case map[string]any:
		if v["resourceType"] == nil {
			return texts(slices.Collect(maps.Values(v)))
		}
	}
	return found
}
