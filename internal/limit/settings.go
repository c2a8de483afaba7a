// Package limit keeps one sender from taking what others need.
//
// Call [Settle] on the operator's settings, then [NewGate]. A [Gate] is made of
// [Rate] and [Seats], which also serve alone.
package limit

import (
	"cmp"
	"fmt"

	"github.com/ofelia-federation/ofelia/config"
)

const (
	maxReadsInFlight = 100
	maxSetting       = 100_000_000
)

// Settle checks limits, and fills in the defaults.
func Settle(limits config.Limits) (config.Limits, error) {
	for _, s := range []struct {
		name           string
		value          *int
		standard, most int
	}{
		{"reads_per_second", &limits.ReadsPerSecond, 1000, maxSetting},
		{"reads_in_flight", &limits.ReadsInFlight, 1, maxReadsInFlight},
		{"calls_per_second", &limits.CallsPerSecond, 200, maxSetting},
		{"domain_calls_per_second", &limits.DomainCallsPerSecond, 2000, maxSetting},
		{"prompts_per_day", &limits.PromptsPerDay, 50, maxSetting},
		{"episodes_per_day", &limits.EpisodesPerDay, 10_000, maxSetting},
		{"grants_per_wallet", &limits.GrantsPerWallet, 1000, maxSetting},
		{"watches_per_wallet", &limits.WatchesPerWallet, 256, maxSetting},
	} {
		if *s.value < 0 || *s.value > s.most {
			return config.Limits{}, fmt.Errorf("limits.%s is %d: use 1 to %d, or leave it out", s.name, *s.value, s.most)
		}
		*s.value = cmp.Or(*s.value, s.standard)
	}
	return limits, nil
}
