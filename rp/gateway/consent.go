package gateway

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A want is one attribute that an application asks for.
type want struct {
	Attribute    string `json:"attribute"`
	Required     bool   `json:"required,omitempty"`
	SelfAsserted bool   `json:"self_asserted,omitempty"`
	// Terms, if zero, come from the relying party's policy.
	Terms stanzas.Terms `json:"terms,omitzero"`
}

// A consent is what a person granted for one application, at one scan.
type consent struct {
	// Request is the ID of her token, and Subject is she as the gateway knows her.
	// Applications are given neither; see [Gateway.pairwise].
	Request string    `json:"request"`
	Subject string    `json:"subject"`
	Given   time.Time `json:"given"`
	// Asked is what she was asked for, and Granted the attributes that her token had at first.
	Asked   []want   `json:"asked"`
	Granted []string `json:"granted"`
}

// covers reports whether she has already answered all of wants, on the same terms.
func (c consent) covers(wants []want) bool {
	return !slices.ContainsFunc(wants, func(w want) bool {
		asked := slices.ContainsFunc(c.Asked, func(a want) bool {
			return a.Attribute == w.Attribute && a.SelfAsserted == w.SelfAsserted && a.Terms.Equal(w.Terms)
		})
		return !asked || w.Required && !slices.Contains(c.Granted, w.Attribute)
	})
}

// ask returns the request to put to the person. Her wallet shows only the
// gateway's certified name, so each reason names the application.
func (g *Gateway) ask(s *signIn) rp.Ask {
	ask := rp.Ask{Pairing: true, Lifetime: s.Lifetime, Needs: make(map[string]rp.Need)}
	wants := s.Wants
	if len(wants) == 0 {
		wants = []want{anchorWant(g.cfg.Gateway.anchor())}
	}
	for _, w := range wants {
		if w.Required {
			ask.Attributes = append(ask.Attributes, w.Attribute)
		} else {
			ask.Optional = append(ask.Optional, w.Attribute)
		}
		if w.SelfAsserted {
			ask.SelfAsserted = append(ask.SelfAsserted, w.Attribute)
		}
		terms := g.terms(w)
		terms.Reason = reason(s.Name, terms.Reason)
		ask.Needs[w.Attribute] = rp.Need{Terms: terms}
	}
	return ask
}

// anchorWant stands in when an application wants nothing, since a grant must have an attribute.
func anchorWant(attribute string) want {
	terms := stanzas.Terms{Retention: "no-retention", Reason: "This is never read, and only lets you end the sign-in from your wallet."}
	return want{Attribute: attribute, Required: true, Terms: terms}
}

func (g *Gateway) terms(w want) stanzas.Terms {
	if w.Terms.Equal(stanzas.Terms{}) {
		return g.cfg.Policy.Attributes[w.Attribute].Terms
	}
	return w.Terms
}

func reason(application, more string) string {
	return strings.TrimSpace("To sign in to " + application + ". " + more)
}

// pairwise returns the person's subject for the applications of one sector.
func (g *Gateway) pairwise(sector string, c consent) string {
	return g.db.Tag("subject " + c.Subject + " in " + sector)
}

// over reports whether an error from check or read means that the consent has
// ended for good. After any other, try again later.
func over(err error) bool {
	return errors.Is(err, rp.ErrRevoked) || errors.Is(err, rp.ErrExpired) || errors.Is(err, rp.ErrUnknown)
}

// check asks the authorities whether a consent stands. It counts no use.
func (g *Gateway) check(ctx context.Context, c consent) error {
	err := g.checkWallet(ctx, c)
	if err == nil {
		err = g.party.Check(ctx, rp.Token{ID: c.Request})
	}
	return g.heed(ctx, c, err)
}

// read returns those of wants that the person granted, as their authorities hold
// them now, by attribute. It counts as a use, unless there is nothing to read.
func (g *Gateway) read(ctx context.Context, c consent, wants []want) (map[string]stanzas.Value, error) {
	// Checking first spends no use at one authority while another is away, and
	// reaches the grants that this read would leave out.
	if err := g.check(ctx, c); err != nil {
		return nil, err
	}
	token, err := g.party.Token(ctx, c.Request) // which grows as slow authorities acknowledge
	if err != nil {
		return nil, err
	}
	var names []string
	ownWord, given := make(map[string]bool), granted(token)
	for _, w := range wants {
		if slices.Contains(given, w.Attribute) {
			names, ownWord[w.Attribute] = append(names, w.Attribute), w.SelfAsserted
		}
	}
	if len(names) == 0 {
		return map[string]stanzas.Value{}, nil
	}
	reading, err := g.party.Read(ctx, token, names...)
	if err != nil {
		return nil, g.heed(ctx, c, err)
	}
	maps.DeleteFunc(reading.Values, func(name string, v stanzas.Value) bool { return v.SelfAsserted && !ownWord[name] })
	return reading.Values, nil
}

// checkWallet refuses a consent from a wallet that has since been replaced.
func (g *Gateway) checkWallet(ctx context.Context, c consent) error {
	restored, err := g.party.Restored(ctx, c.Subject)
	if err == nil && restored.After(c.Given) {
		return stanzas.Errorf(stanzas.Revoked, "the person has restored her wallet on another device")
	}
	return err
}

// heed ends all that rests on a consent if err says that it was withdrawn, and returns err.
func (g *Gateway) heed(ctx context.Context, c consent, err error) error {
	if errors.Is(err, rp.ErrRevoked) {
		g.withdraw(ctx, c.Request)
	}
	return err
}

// grantEnded hears of a final notice. A grant that has merely run out logs nobody
// out: one that is good for a single use would end its session as it began.
func (g *Gateway) grantEnded(token rp.Token) {
	if slices.ContainsFunc(token.Grants, func(g rp.Grant) bool { return g.Ended != nil && g.Ended.Reason == stanzas.Revoked }) {
		g.withdraw(context.Background(), token.ID)
	}
	if g.cfg.Ended != nil {
		g.cfg.Ended(token)
	}
}

func granted(token rp.Token) (attributes []string) {
	for _, grant := range token.Grants {
		for _, p := range grant.Permissions {
			attributes = append(attributes, p.Name)
		}
	}
	return attributes
}
