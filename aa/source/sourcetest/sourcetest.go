// Package sourcetest checks that a source keeps the contract of [source.Source].
//
// Load two or more made-up people into a private copy of the back end, describe
// them in a [Fixture], and call [Run] from a test.
package sourcetest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// patience is how long one call may take.
const patience = 20 * time.Second

// A Fixture is a source, what it holds, and the means to disturb it. Every field
// but Strangers is required. Its functions get the test that was given to [Run],
// so whatever they start lasts as long as that does.
type Fixture struct {
	Source source.Source

	// People maps at least two subjects to some or all of their values, which are
	// compared as JSON. Make subjects and values distinctive, such as "ines.v7":
	// errors are searched for them.
	People map[string]map[string]any

	// Strangers are more subjects that must find nobody, such as ones that mean
	// something in the back end's query language.
	Strangers []string

	// Change gives one attribute of one of People a new value in the back end,
	// and says what it did. It is called once.
	Change func(t *testing.T) (subject, name string, value any)

	// Break makes the back end fail, as by stopping a server or removing a file,
	// and returns a function that puts it back as it was. It is called once.
	Break func(t *testing.T) (mend func())
}

// Run checks f.Source, in subtests that run one after another.
func Run(t *testing.T, f Fixture) {
	t.Helper()
	if f.Source == nil || len(f.People) < 2 || f.Change == nil || f.Break == nil {
		t.Fatal("sourcetest: a Fixture needs Source, Change, Break and at least two People")
	}
	people := make(map[string]map[string]any)
	for subject, values := range f.People {
		if len(values) == 0 {
			t.Fatalf("sourcetest: give %q at least one value", subject)
		}
		people[subject] = maps.Clone(values)
	}
	f.People = people

	for _, c := range checks {
		t.Run(c.name, func(sub *testing.T) {
			if err := c.run(&suite{f, t}); err != nil {
				sub.Error(err)
			}
		})
	}
}

type suite struct {
	Fixture
	t *testing.T
}

func (s *suite) subjects() []string { return slices.Sorted(maps.Keys(s.People)) }

func (s *suite) names(subject string) []string { return slices.Sorted(maps.Keys(s.People[subject])) }

// each runs check for every person.
func (s *suite) each(check func(subject string) error) error {
	var faults []error
	for _, subject := range s.subjects() {
		if err := check(subject); err != nil {
			faults = append(faults, fmt.Errorf("%q: %w", subject, err))
		}
	}
	return errors.Join(faults...)
}

func (s *suite) attributes(subject string) ([]string, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	return s.Source.Attributes(ctx, subject)
}

func (s *suite) values(subject string, names []string) (map[string]any, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	return s.Source.Values(ctx, subject, names)
}

// expect returns an error unless asking for names gives the fixture's values, and no others.
func (s *suite) expect(subject string, names []string) error {
	want := maps.Clone(s.People[subject])
	maps.DeleteFunc(want, func(name string, _ any) bool { return !slices.Contains(names, name) })
	got, err := s.values(subject, slices.Clone(names))
	if err != nil {
		return fmt.Errorf("reading %q: %w", names, err)
	}
	gotJSON, err := asJSON(got)
	if err != nil {
		return err
	}
	wantJSON, err := asJSON(want)
	if err == nil && !reflect.DeepEqual(gotJSON, wantJSON) {
		return fmt.Errorf("reading %q gave %v, want %v", names, gotJSON, wantJSON)
	}
	return err
}

// asJSON returns values as a relying party would decode them.
func asJSON(values map[string]any) (map[string]any, error) {
	decoded := make(map[string]any)
	for name, value := range values {
		if measured, ok := value.(stanzas.Value); ok {
			value = measured.JSON
		}
		var plain any
		text, err := json.Marshal(value)
		if err == nil {
			err = json.Unmarshal(text, &plain)
		}
		if err != nil {
			return nil, fmt.Errorf("%s cannot be encoded as JSON: %w", name, err)
		} else if plain == nil {
			return nil, fmt.Errorf("%s is null: leave out what is not held", name)
		}
		decoded[name] = plain
	}
	return decoded, nil
}
