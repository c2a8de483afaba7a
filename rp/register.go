package rp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// register is [Party.Ask] for the person whom an ID token names.
func (p *Party) register(ctx context.Context, ask Ask) (*Request, error) {
	broker, walletKey, err := p.addresseeOf(ask)
	if err != nil {
		return nil, err
	}
	// The broker could hand a request in the clear to any wallet, its own included.
	ask.Pairing = ask.Pairing || walletKey.IsZero()
	rec, err := p.newRecord(ask, []string{broker}, seal.NewID(), walletKey)
	if err != nil {
		return nil, err
	}
	registration := &consent.Registration{IDToken: ask.IDToken, Slot: rec.Request.Audience, Request: rec.Signed, Until: rec.Request.Expires}
	if !walletKey.IsZero() {
		if registration.Request, err = walletKey.Seal(consent.SealedRequest, []byte(rec.Signed)); err != nil {
			return nil, err
		}
	}
	if err := registration.Validate(); err != nil {
		return nil, err
	}
	if err := p.saveAsked(ctx, rec); err != nil {
		return nil, err
	}
	if err := p.node.Client.Register(ctx, broker, p.node.Signer, registration); err != nil {
		return nil, fmt.Errorf("registering the request with the broker: %w", err)
	}
	return p.request(rec), nil
}

// addresseeOf returns which of the party's brokers an ID token names, and its wallet
// key, which is zero if it has none. The application has verified the token.
func (p *Party) addresseeOf(ask Ask) (broker string, walletKey seal.PublicKey, err error) {
	person, err := idtoken.Peek(ask.IDToken)
	switch {
	case ask.Subject != "":
		err = stanzas.Errorf(stanzas.Invalid, "a request goes to a subject or with an ID token; give only one")
	case err != nil:
		err = stanzas.Errorf(stanzas.Invalid, "%v", err)
	case person.Broker == "":
		err = stanzas.Errorf(stanzas.Invalid, "the ID token has no ofelia_broker claim; have the provider release it, or ask with a link instead")
	case !slices.Contains(p.node.Brokers, person.Broker):
		err = stanzas.Errorf(stanzas.Unsupported, "the ID token's ofelia_broker is not one that this relying party asks through; those are %s", strings.Join(p.node.Brokers, ", "))
	}
	return person.Broker, person.Key, err
}
