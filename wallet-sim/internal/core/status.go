package core

import (
	"slices"
	"time"
)

// A Status is how far a request has come.
type Status string

// The statuses.
const (
	StatusPending     Status = "pending"
	StatusNegotiating Status = "negotiating"
	StatusRefused     Status = "refused"
	StatusDenied      Status = "denied"
	StatusGranting    Status = "granting"
	StatusGranted     Status = "granted"
	StatusRevoking    Status = "revoking"
	StatusRevoked     Status = "revoked"
	StatusExpired     Status = "expired"
)

// Status returns how far the request has come at now.
func (c *Consent) Status(now time.Time) Status {
	switch {
	case c.awaitsReply() && now.Before(c.Request.Expiry()):
		return StatusNegotiating
	case c.Decided.IsZero() && now.Before(c.Request.Expiry()):
		return StatusPending
	case c.Decided.IsZero():
		return StatusExpired
	case c.Refusal != nil:
		return StatusRefused
	case len(c.Parts) == 0:
		return StatusDenied
	case slices.ContainsFunc(c.Parts, (*Part).Revoking):
		return StatusRevoking
	case c.withdrawn():
		return StatusRevoked
	case !now.Before(c.Conditions.Until):
		return StatusExpired
	case !c.Closed:
		return StatusGranting
	}
	return StatusGranted
}

// Status returns how far one authority's grant has come.
func (p *Part) Status() Status {
	switch {
	case p.Revoking():
		return StatusRevoking
	case p.Ending:
		return StatusRevoked
	case p.Waiting():
		return StatusGranting
	}
	return StatusGranted
}

// withdrawn reports whether nothing of an approval is meant to stand.
func (c *Consent) withdrawn() bool {
	return !slices.ContainsFunc(c.Parts, func(p *Part) bool { return !p.Ending })
}

func (c *Consent) withdraw() {
	for _, p := range c.Parts {
		p.Ending = true
	}
}

// unfinished reports whether the wallet still owes somebody a message about c.
func (c *Consent) unfinished() bool {
	owed := func(p *Part) bool { return p.Waiting() || p.Revoking() || p.Notice != "" }
	return c.awaitsReply() && !c.Bargain.Sent || !c.Decided.IsZero() && (!c.Closed || slices.ContainsFunc(c.Parts, owed))
}

// Unfinished reports whether [Wallet.Sync] has anything to send.
func (s *State) Unfinished() bool {
	return s.Restoring() || slices.ContainsFunc(s.Consents, (*Consent).unfinished) ||
		slices.ContainsFunc(s.Links, func(l *Link) bool { return !l.Active() || s.Behind(l) }) ||
		slices.ContainsFunc(s.Personas, func(p *Persona) bool { return p.Pending != nil || p.Enrolled && !p.Told })
}

// Pairing reports whether an enrolment is waiting for its pairing code.
func (s *State) Pairing() bool {
	shown := func(p *Pending) bool { return p != nil && p.PairingCode != "" }
	return slices.ContainsFunc(s.Links, func(l *Link) bool { return shown(l.Pending) }) ||
		slices.ContainsFunc(s.Personas, func(p *Persona) bool { return shown(p.Pending) })
}
