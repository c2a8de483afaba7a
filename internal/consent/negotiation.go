package consent

import (
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// SealedCounter is the JWE type of a [Counter].
const SealedCounter = "ofelia-counter"

// A Counter is a wallet's counter-offer, sealed to the request's share. It is
// signed by a key made for this negotiation, so it tells nobody who is offering.
// Its audience is the relying party, which replies with a revised [Request].
type Counter struct {
	Claims
	// Request is the ID in the first request's claims.
	Request string `json:"request"`
	Round   int    `json:"round"`
	// Offers replace attributes of the latest revision, by their names in the first.
	Offers map[string]stanzas.Permission `json:"offers"`
	// Inbox is what to seal the reply to.
	Inbox seal.PublicKey `json:"inbox"`
}

func (*Counter) kind() string { return "counter" }

func (c *Counter) validate() error {
	if c.Round < 1 || c.Round > stanzas.MaxRounds || c.Inbox.IsZero() || len(c.Offers) > stanzas.MaxAttributes {
		return stanzas.Errorf(stanzas.Invalid, "a counter-offer must have an inbox, and a round from 1 to %d", stanzas.MaxRounds)
	}
	for _, offer := range c.Offers {
		if err := offer.Terms.Validate(); err != nil {
			return err
		}
	}
	return nil
}

// PostReply leaves a sealed, revised [Request] for the wallet that made a
// counter-offer. It is signed by the relying party.
type PostReply struct {
	CallHeader
	Slot string `json:"slot"`
	// Respondent is from the counter-offer's [Letter].
	Respondent string `json:"respondent"`
	Sealed     string `json:"sealed"`
}

func (*PostReply) kind() string { return "post-reply" }

// State implements [Call].
func (*PostReply) State() stanzas.State { return stanzas.StateReply }

func (p *PostReply) validate() error { return checkLetter(p.Slot, p.Sealed) }
