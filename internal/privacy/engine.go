package privacy

import (
	"errors"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Levels are the ready-made sets of preferences, strictest first.
var Levels = []string{"strict", "balanced", "open"}

// Regulation is a set of rules that no preference can lift.
type Regulation struct{}

// Preferences are a person's rules.
type Preferences struct{}

// An Engine judges requests.
type Engine struct{}

// ParseRegulation reads a regulation file.
func ParseRegulation(name string, toml []byte) (*Regulation, error) {
	return nil, errors.ErrUnsupported
}

// DefaultRegulation returns the text of the default regulation.
func DefaultRegulation() []byte { return nil }

// ParsePreferences reads a preferences file.
func ParsePreferences(name string, toml []byte) (*Preferences, error) {
	return nil, errors.ErrUnsupported
}

// Conflicts describes contradictions between rules.
func (p *Preferences) Conflicts() []string { return nil }

// XACML returns the compiled policy.
func (p *Preferences) XACML() []byte { return nil }

// XACML returns the compiled policy.
func (r *Regulation) XACML() []byte { return nil }

// NewEngine loads both policies.
func NewEngine(*Regulation, *Preferences) (*Engine, error) { return nil, errors.ErrUnsupported }

// Judge rules on one attribute.
func (e *Engine) Judge(c Context, p stanzas.Permission) Ruling { return Ruling{} }

// Offers returns what could be offered in place of asked.
func (e *Engine) Offers(c Context, asked stanzas.Permission, coarser []string) []stanzas.Permission {
	return nil
}
