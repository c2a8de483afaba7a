package walletsim

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// Rules are a wallet's preferences, or the regulation that outranks them.
// docs/preferences.md describes both files.
type Rules struct {
	TOML string `json:"toml"`
	// XACML is the same as the policy that decides.
	XACML string `json:"xacml"`
	// Level is the ready-made set under the preferences, and Own counts the rules above it.
	Level string `json:"level,omitempty"`
	Own   int    `json:"own,omitempty"`
	// Conflicts name the preferences that contradict each other, or never apply.
	Conflicts []string `json:"conflicts,omitempty"`
}

// Preferences returns the person's preferences. A new wallet has none, and so always asks.
func (w *Wallet) Preferences(ctx context.Context) (Rules, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Rules{}, err
	}
	_, preferences, err := s.Policy.Parse("preferences")
	if err != nil {
		return Rules{}, err
	}
	outline, err := outlineOf(s.Policy.Preferences)
	return Rules{
		TOML: s.Policy.Preferences, XACML: string(preferences.XACML()),
		Level: outline.Level, Own: len(outline.Rules), Conflicts: preferences.Conflicts(),
	}, err
}

// SetPreferences replaces the preferences with a TOML file's content, which
// errors call name. Rules that conflict are saved all the same, and the stricter decides.
func (w *Wallet) SetPreferences(ctx context.Context, name string, content []byte) (Rules, error) {
	text, err := tomlfile.Text(name, content)
	if err == nil {
		err = w.core.ChangePolicy(ctx, name, func(p *core.Policy) error { p.Preferences = string(text); return nil })
	}
	if err != nil {
		return Rules{}, err
	}
	return w.Preferences(ctx)
}

// Regulation returns the regulation in force.
func (w *Wallet) Regulation(ctx context.Context) (Rules, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Rules{}, err
	}
	regulation, _, err := s.Policy.Parse("regulation")
	if err != nil {
		return Rules{}, err
	}
	return Rules{TOML: string(s.Policy.RegulationText()), XACML: string(regulation.XACML())}, nil
}

// SetRegulation replaces the regulation with a TOML file's content, which errors
// call name. With no content, the default comes back.
func (w *Wallet) SetRegulation(ctx context.Context, name string, content []byte) error {
	text, err := tomlfile.Text(name, content)
	if err != nil {
		return err
	}
	return w.core.ChangePolicy(ctx, name, func(p *core.Policy) error { p.Regulation = string(text); return nil })
}
