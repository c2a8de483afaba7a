package aa

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/idcard"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// IdentityCard has an authority enrol only a wallet whose link key the subject's
// own identity card has countersigned. Its files are PEM or DER.
type IdentityCard struct {
	// Roots are the card issuers' root certificates.
	Roots []string `toml:"roots"`
	// Intermediates are for cards that do not carry their issuers' certificates.
	Intermediates []string `toml:"intermediates,omitempty"`
	// RevocationLists, if there are any, must have a fresh list of every issuer
	// above a card. A file is read again when it changes.
	RevocationLists []string `toml:"revocation_lists,omitempty"`
	// The serialNumber in the subject of the card's certificate must be Prefix and
	// then the source's value of Attribute or, with no Attribute, the subject.
	Attribute string `toml:"attribute,omitempty"`
	Prefix    string `toml:"prefix,omitempty"`
}

// cardShown is the reason in the audit entry of an enrolment with a card.
const cardShown = "an identity card was shown"

var errNoCard = stanzas.Errorf(stanzas.Invalid, "this authority needs your identity card; the link is still good, so scan it again with `ofelia wallet scan --card URI`")

// A cardRule is an [IdentityCard] with its files read.
type cardRule struct {
	issuers           *idcard.Issuers
	attribute, prefix string
}

func (a *Authority) loadCardRule(cfg Config) error {
	card := cfg.IdentityCard
	if card == nil {
		return nil
	}
	if card.Attribute != "" {
		if err := stanzas.CheckName(card.Attribute); err != nil {
			return fmt.Errorf("identity_card.attribute: %s", stanzas.Public(err).Detail)
		}
	}
	resolve := func(paths []string) (resolved []string) {
		for _, path := range paths {
			resolved = append(resolved, cfg.Resolve(path))
		}
		return resolved
	}
	issuers, err := idcard.Load(resolve(card.Roots), resolve(card.Intermediates), resolve(card.RevocationLists))
	if err != nil {
		return fmt.Errorf("identity_card: %w", err)
	}
	a.cards = &cardRule{issuers: issuers, attribute: card.Attribute, prefix: card.Prefix}
	return nil
}

// checkCard marks an applicant that has shown the invited subject's card, if the
// authority needs one. It changes nothing else, so a refusal leaves the link good.
func (a *Authority) checkCard(ctx context.Context, call *consent.Enrol, applicant *invite.Applicant) error {
	if a.cards == nil {
		return nil
	}
	subject, err := a.desk.Owner(ctx, call.Secret)
	if err != nil {
		return err
	}
	if call.Card == nil {
		return errNoCard
	}
	statement := consent.CardStatement{Key: applicant.Key, Authority: a.node.Address, Invitation: call.Secret}
	holder, err := a.cards.issuers.Holder(call.Card, statement, a.node.Now())
	if errors.Is(err, stanzas.Invalid) {
		return err
	} else if err != nil {
		a.node.Log.Error("identity cards are refused until identity_card.revocation_lists are brought up to date", "cause", err)
		return stanzas.Errorf(stanzas.Unavailable, "the authority cannot tell at present whether identity cards are revoked; the link is still good, so try again later")
	}
	number, err := a.cardNumber(ctx, subject)
	if err != nil {
		return err
	}
	if number == "" || holder != a.cards.prefix+number {
		return stanzas.Errorf(stanzas.Invalid, "the identity card is not that of the person whom the link is for; scan it again with your own card, or ask the authority to check your record")
	}
	applicant.Card = true
	return nil
}

// cardNumber returns what a subject's card must say, or nothing if the source does not know.
func (a *Authority) cardNumber(ctx context.Context, subject string) (string, error) {
	name := a.cards.attribute
	if name == "" {
		return subject, nil
	}
	held, failed := a.fetch(ctx, subject, []string{name}, scope{allowed: []string{name}})
	if failed[name] != nil {
		return "", sourceFailure(failed[name])
	} else if held[name] == nil {
		return "", ctx.Err()
	}
	value, err := valueOf(held[name], a.node.Now())
	if err != nil {
		return "", sourceFailure(err)
	}
	return value.Text(), nil
}
