package e2e

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// fetchesOnRestart returns how often the hospital asks the broker for an episode's
// events while it goes through the nodes, which it does before it lists episodes.
func (e *emergency) fetchesOnRestart() (fetches int) {
	e.t.Helper()
	check(e.t, e.Hospital.Close())
	before := len(e.notes(sent, "hospital"))
	check(e.t, e.StartAuthority(e.ctx, e.Hospital))
	testenv.Eventually(e.t, "the hospital to go through the nodes", func() bool {
		fetches = 0
		for _, stanza := range e.notes(sent, "hospital")[before:] {
			if bytes.Contains(stanza, fmt.Appendf(nil, "State=%q", string(stanzas.StateEpisodes))) {
				return true
			}
			fetches += bytes.Count(stanza, fmt.Appendf(nil, "State=%q", string(stanzas.StateEpisode)))
		}
		return false
	})
	return fetches
}

func TestCatchingUpSparesAClosedEpisodeItsCallToTheBroker(t *testing.T) {
	e := newEmergency(t)
	episode, token := e.awake("minor")
	equal(t, "an open episode is fetched", e.fetchesOnRestart() > 0, true)
	e.sees("after the restart", e.Medic, token, firstAid)

	e.step(e.Dispatch, "cancelled", episode)
	equal(t, "fetches of a closed episode", e.fetchesOnRestart(), 0)
	e.shutOut("after the restart", e.Medic, token)
}
