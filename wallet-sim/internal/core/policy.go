package core

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/privacy"
)

// Policy is what requests are judged by, as the TOML that the person gave.
type Policy struct {
	Preferences string `json:"preferences,omitempty"`
	// Regulation is empty for the default.
	Regulation string `json:"regulation,omitempty"`
}

// RegulationText returns the regulation in force.
func (p Policy) RegulationText() []byte {
	if p.Regulation == "" {
		return privacy.DefaultRegulation()
	}
	return []byte(p.Regulation)
}

// Parse returns the regulation and the preferences, calling their files by name in errors.
func (p Policy) Parse(name string) (*privacy.Regulation, *privacy.Preferences, error) {
	regulation, err := privacy.ParseRegulation(name, p.RegulationText())
	if err != nil {
		return nil, nil, err
	}
	preferences, err := privacy.ParsePreferences(name, []byte(p.Preferences))
	return regulation, preferences, err
}

type compiled struct {
	policy Policy
	engine *privacy.Engine
}

// engine compiles a policy once, for as long as it stays the same.
func (w *Wallet) engine(policy Policy, name string) (*privacy.Engine, error) {
	if last := w.compiled.Load(); last != nil && last.policy == policy {
		return last.engine, nil
	}
	regulation, preferences, err := policy.Parse(name)
	if err != nil {
		return nil, err
	}
	engine, err := privacy.NewEngine(regulation, preferences)
	if err == nil {
		w.compiled.Store(&compiled{policy, engine})
	}
	return engine, err
}

// ChangePolicy saves a change to the policy, if it compiles. Errors call the new text name.
func (w *Wallet) ChangePolicy(ctx context.Context, name string, change func(*Policy) error) error {
	return w.update(ctx, func(s *State) error {
		if err := change(&s.Policy); err != nil {
			return err
		}
		_, err := w.engine(s.Policy, name)
		return err
	})
}

// Person returns a persona as it faces the relying party of a request.
func (w *Wallet) Person(s *State, p *Persona, c *Consent) (negotiate.Person, error) {
	engine, err := w.engine(s.Policy, "the wallet's policy")
	person := negotiate.Person{
		Engine:  engine,
		Context: privacy.Context{Persona: p.Name, Party: c.Party.Address, ServiceType: c.Party.ServiceType, Time: w.now()},
		Holds:   func(name string) bool { return len(s.Holders(p, c, name)) > 0 },
		Coarser: func(name string) []string { return s.coarser(p, c, name) },
	}
	if relation := s.relation(p.Name, c.Party.Address); relation != nil {
		person.Earlier = relation.Agreements
	}
	return person, err
}
