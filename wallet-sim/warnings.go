package walletsim

import (
	"time"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A Warning is something unusual about a request.
type Warning struct {
	// Code names the kind of warning, for programs, and Text explains it to the person.
	Code string `json:"code"`
	Text string `json:"text"`
}

func warnings(_ *core.State, c *core.Consent, _ time.Time) []Warning {
	if c.Party.Assurance == "" {
		return []Warning{{"no-assurance", "Its certificate does not say how closely the federation has checked it."}}
	}
	return nil
}
