// Package episode says what a dormant credential lets whom read, given the
// events seen. [Evaluate] is a pure function of those and the time; the rest is
// its vocabulary: a [Workflow], and the [Locator] by which an event finds a credential.
package episode

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Workflow is the kinds of event that an episode is made of.
type Workflow struct {
	Version int `toml:"version"`
	// Purpose is what events and claims are for, unless they say.
	Purpose string `toml:"purpose"`
	// Severities go from least to most.
	Severities []string `toml:"severities"`
	Types      []Type   `toml:"types"`
}

// A Type is one kind of event. It has a PubSub node of its own.
type Type struct {
	Name string `toml:"name"`
	// Phase orders events before their times do: no event undoes one of a later phase.
	Phase int `toml:"phase"`
	// Closes ends the episode for good. Such an event is urgent, and needs no phase.
	Closes bool `toml:"closes"`
	Urgent bool `toml:"urgent"`
	// Graded events must state a severity.
	Graded bool `toml:"graded"`
	// AdmitsSource keeps the publisher among the admitted, whoever else it names.
	AdmitsSource bool `toml:"admits_source"`
}

// Emergency returns the workflow from an accident to a discharge.
func Emergency() Workflow {
	return Workflow{Version: 1, Purpose: "treatment", Severities: []string{"minor", "critical"}, Types: []Type{
		{Name: "accident", Phase: 1},
		{Name: "on-scene", Phase: 2, Urgent: true, Graded: true, AdmitsSource: true},
		{Name: "admitted", Phase: 3, Urgent: true},
		{Name: "discharged", Closes: true},
		{Name: "cancelled", Closes: true},
	}}
}

// LoadWorkflow reads a workflow from a TOML file. With no path it is [Emergency].
func LoadWorkflow(path string) (Workflow, error) {
	if path == "" {
		return Emergency(), nil
	}
	var w Workflow
	err := tomlfile.Read(path, &w)
	if w.Version > 1 {
		return Workflow{}, fmt.Errorf("%s is of version %d, and this release knows only version 1; upgrade OFELIA", path, w.Version)
	} else if err != nil {
		return Workflow{}, err
	}
	if err := w.validate(); err != nil {
		return Workflow{}, fmt.Errorf("%s: %w", path, err)
	}
	return w, nil
}

// MaxWordLength bounds a type, a severity and a purpose.
const MaxWordLength = 40

var word = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

// CheckWord returns an error unless text can be a type, a severity or a purpose.
func CheckWord(what, text string) error {
	if !word.MatchString(text) {
		return stanzas.Errorf(stanzas.Invalid, "the %s must be one lower-case word of up to %d letters, digits and dashes", what, MaxWordLength)
	}
	return nil
}

func (w Workflow) validate() error {
	for what, words := range map[string][]string{"purpose": {w.Purpose}, "severity": w.Severities, "type": w.TypeNames()} {
		for i, text := range words {
			if CheckWord(what, text) != nil || slices.Contains(words[:i], text) {
				return fmt.Errorf("the %s %q must be one lower-case word, given once", what, text)
			}
		}
	}
	for _, t := range w.Types {
		if !t.Closes && t.Phase < 1 {
			return fmt.Errorf("the type %s needs a phase from 1, or closes = true", t.Name)
		}
		if t.Graded && len(w.Severities) == 0 {
			return fmt.Errorf("the type %s is graded, so severities must be listed", t.Name)
		}
	}
	if !slices.ContainsFunc(w.Types, func(t Type) bool { return t.Closes }) {
		return fmt.Errorf("none of the %d types has closes = true, so nothing would end an episode", len(w.Types))
	}
	return nil
}

// TypeNames returns the names of the types.
func (w Workflow) TypeNames() []string {
	names := make([]string, len(w.Types))
	for i, t := range w.Types {
		names[i] = t.Name
	}
	return names
}

// Type returns the type with a name.
func (w Workflow) Type(name string) (Type, error) {
	if i := slices.Index(w.TypeNames(), name); i >= 0 {
		return w.Types[i], nil
	}
	return Type{}, stanzas.Errorf(stanzas.Unsupported, "unknown type of event %.40q; this workflow has %s", name, strings.Join(w.TypeNames(), ", "))
}

// IsUrgent reports whether events of this type go ahead of routine ones.
func (t Type) IsUrgent() bool { return t.Urgent || t.Closes }

// CheckSeverity returns an error unless severity is empty or one of the workflow's.
func (w Workflow) CheckSeverity(severity string) error {
	if severity != "" && !slices.Contains(w.Severities, severity) {
		return stanzas.Errorf(stanzas.Unsupported, "unknown severity; this workflow has %s", strings.Join(w.Severities, ", "))
	}
	return nil
}

// CheckCredential returns an error if a credential speaks of what the workflow lacks.
func (w Workflow) CheckCredential(c credential.Credential) error {
	for _, f := range c.Filters {
		t, err := w.Type(f.Event)
		if err != nil {
			return err
		}
		if t.Closes {
			return stanzas.Errorf(stanzas.Unsupported, "%s closes an episode, and can wake nothing", t.Name)
		}
		if err := w.CheckSeverity(f.LeastSeverity); err != nil {
			return err
		}
	}
	return nil
}
