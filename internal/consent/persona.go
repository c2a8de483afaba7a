package consent

import "github.com/ofelia-federation/ofelia/stanzas"

// Vouch asks an authority to say that a new persona's key belongs to someone it
// knows. It is signed by the link key, and its result is [Vouched].
type Vouch struct {
	CallHeader
	Broker string `json:"broker"`
	// Key is the ID of the persona key.
	Key string `json:"key"`
}

func (*Vouch) kind() string { return "vouch" }

// State implements [Call].
func (*Vouch) State() stanzas.State { return stanzas.StateVouch }

func (v *Vouch) validate() error { return checkIDs(v.Key) }

// Vouched is the result of [Vouch].
type Vouched struct {
	// Voucher is a signed [Voucher].
	Voucher string `json:"voucher"`
}

// A Voucher is signed by a class key. It stands in for an invitation at the broker
// that is its audience. It says nothing of the person's other personas.
type Voucher struct {
	Claims
	Key string `json:"key"`
}

func (*Voucher) kind() string { return "voucher" }

// ListAnnounced asks a broker what the persona behind a mailbox has announced.
// It is signed by that mailbox's relying party, and its result is [Listing].
type ListAnnounced struct {
	CallHeader
	Mailbox string `json:"mailbox"`
}

func (*ListAnnounced) kind() string { return "list-announced" }

// State implements [Call].
func (*ListAnnounced) State() stanzas.State { return stanzas.StateListing }

// A Listing is the result of [ListAnnounced].
type Listing struct {
	// Classes maps a class of authority to attribute names.
	Classes map[string][]string `json:"classes"`
}
