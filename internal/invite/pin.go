package invite

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Pin keeps an invitation to the wallet that a sign-in provider knows. Either
// part may be missing, and the zero Pin admits any wallet.
type Pin struct {
	// Account is the wallet's XMPP address, and Key its wallet key.
	Account string         `json:"account,omitempty"`
	Key     seal.PublicKey `json:"key,omitzero"`
}

func (p Pin) check(applicant Applicant) error {
	switch {
	case p.Account != "" && p.Account != applicant.Account:
		return stanzas.Errorf(stanzas.Invalid, "this code is for the wallet with the XMPP address that your sign-in provider has; use that wallet, or give the provider this one's address")
	case !p.Key.IsZero() && p.Key != applicant.Known:
		return stanzas.Errorf(stanzas.Invalid, "this code is for the wallet with the key that your sign-in provider has; use that wallet, or give the provider this one's key")
	}
	return nil
}

type pinKey struct{}

// WithPin returns a context in which [Desk.Issue] pins its invitations. It is for
// a sign-in that wraps the enrolment page.
func WithPin(ctx context.Context, pin Pin) context.Context {
	return context.WithValue(ctx, pinKey{}, pin)
}

func pinIn(ctx context.Context) Pin {
	pin, _ := ctx.Value(pinKey{}).(Pin)
	return pin
}
