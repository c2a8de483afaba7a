package limit

import "github.com/ofelia-federation/ofelia/stanzas"

// A kind is how much a state matters when there is not room for everything.
type kind int

const (
	ordinary kind = iota
	// A withdrawal takes access away, or tells a relying party so.
	withdrawal
	// An urgent state is part of emergency access.
	urgent
	// A lookup waits on no other node, and other work waits on it.
	lookup
)

var kinds = map[stanzas.State]kind{
	stanzas.StateRevoke: withdrawal, stanzas.StateRotate: withdrawal, stanzas.StateUnenrol: withdrawal,
	stanzas.StateCredential: withdrawal, stanzas.StateTokens: withdrawal, stanzas.StateDeposits: withdrawal,

	stanzas.StateClaim: urgent, stanzas.StateEvent: urgent, stanzas.StateJoin: urgent, stanzas.StateResponders: urgent,

	stanzas.StateHello: lookup, stanzas.StateTrust: lookup, stanzas.StateEpisode: lookup, stanzas.StateEpisodes: lookup,
}

// IsLookup reports whether a state is one that another node may need in order to answer this one.
func IsLookup(state stanzas.State) bool { return kinds[state] == lookup }
