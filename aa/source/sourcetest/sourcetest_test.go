package sourcetest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// flawed is a source in memory with one flaw, or none.
type flawed struct {
	flaw   string
	people map[string]map[string]any
	down   bool
}

func (f *flawed) find(ctx context.Context, subject string) (map[string]any, error) {
	switch {
	case f.flaw == "folds case":
		subject = strings.ToLower(subject)
	case f.flaw == "refuses the unknown" && subject == nobody:
		return nil, errors.New("no such person")
	case f.flaw == "ignores its context":
		ctx = context.WithoutCancel(ctx)
	case f.down && f.flaw == "is empty when down":
		return nil, nil
	case f.down && f.flaw == "quotes the subject":
		return nil, fmt.Errorf("cannot look up %s", subject)
	}
	if f.down && f.flaw != "is stale when down" {
		return nil, errors.New("down")
	}
	return maps.Clone(f.people[subject]), ctx.Err()
}

func (f *flawed) Attributes(ctx context.Context, subject string) ([]string, error) {
	held, err := f.find(ctx, subject)
	if err != nil {
		return nil, err
	}
	names := slices.Sorted(maps.Keys(held))
	if f.flaw == "does not sort" {
		slices.Reverse(names)
	}
	return names, nil
}

func (f *flawed) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	held, err := f.find(ctx, subject)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(held, func(name string, _ any) bool { return !slices.Contains(names, name) && f.flaw != "gives too much" })
	return held, nil
}

func TestEachFlawFailsItsCheck(t *testing.T) {
	people := func() map[string]map[string]any {
		return map[string]map[string]any{"ines.v7": {"name": "Inês", "edu.student": true}, "duarte.s2": {"name": "Duarte"}}
	}
	for flaw, want := range map[string]string{
		"":                    "",
		"does not sort":       "names are sorted and have values",
		"gives too much":      "only what was asked",
		"refuses the unknown": "an unknown subject has nothing",
		"folds case":          "hostile subjects find nobody",
		"ignores its context": "a cancelled context",
		"misses a change":     "a change shows in the next read",
		"is empty when down":  "an outage is an error and passes",
		"is stale when down":  "an outage is an error and passes",
		"quotes the subject":  "an outage is an error and passes",
	} {
		src := &flawed{flaw: flaw, people: people()}
		s := &suite{t: t, Fixture: Fixture{
			Source: src, People: people(),
			Change: func(*testing.T) (string, string, any) {
				if flaw != "misses a change" {
					src.people["ines.v7"]["edu.student"] = false
				}
				return "ines.v7", "edu.student", false
			},
			Break: func(*testing.T) func() {
				src.down = true
				return func() { src.down = false }
			},
		}}
		var first string
		for _, c := range checks {
			if c.run(s) != nil {
				first = c.name
				break
			}
		}
		if first != want {
			t.Errorf("a source that %q first failed %q, want %q", flaw, first, want)
		}
	}
}
