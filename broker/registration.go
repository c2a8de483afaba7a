package broker

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// signInMemory is how long a used ID token is remembered: far longer than it is
// good, so that a clock put back does not revive it.
const signInMemory = day

// register mails a request to the person whom an ID token names. A refusal leaves
// the token unused.
func (b *Broker) register(ctx context.Context, party trust.Member, r *consent.Registration) error {
	person, err := b.signedInAt(ctx, party.Address, r.IDToken)
	if err != nil {
		return err
	}
	if err := errors.Join(b.checkWait(r.Until), b.checkSealing(r, person)); err != nil {
		return err
	}
	addressee, err := b.personaOf(ctx, person)
	if err != nil {
		return err
	}
	var address string
	err = b.node.DB.Update(ctx, func(tx *store.Tx) error {
		address = ""
		if repeated, err := b.useIDToken(ctx, tx, party.Address, r); err != nil || repeated {
			return err
		}
		post := &consent.PostRequest{Slot: r.Slot, Sealed: r.Request, Until: r.Until}
		address, err = b.keepRequest(ctx, tx, party, addressee, post)
		return err
	})
	if err == nil {
		b.notify(ctx, address)
	}
	return err
}

// signedInAt returns whom an ID token names, if she has just signed in at the party.
func (b *Broker) signedInAt(ctx context.Context, party, idToken string) (signin.Identity, error) {
	person, err := b.registrar.provider.Verify(ctx, idToken)
	switch {
	case errors.Is(err, signin.ErrUnavailable):
		err = errors.Join(stanzas.Errorf(stanzas.Unavailable, "the broker cannot reach its sign-in provider; try again"), err)
	case err != nil:
		err = stanzas.Errorf(stanzas.Invalid, "%v", err)
	case b.registrar.holderOf(person) != party:
		err = stanzas.Errorf(stanzas.Invalid, "the ID token is meant for another party; if it is yours, have the broker's operator put your client ID in registration.clients")
	case b.node.Now().Sub(person.IssuedAt) > consent.MaxIDTokenAge:
		err = stanzas.Errorf(stanzas.Invalid, "the ID token is over %.0f minutes old; have the person sign in again", consent.MaxIDTokenAge.Minutes())
	case person.Broker != b.node.Address:
		err = stanzas.Errorf(stanzas.Invalid, "the ID token's ofelia_broker does not name this broker; ask with a link instead")
	}
	return person, err
}

// holderOf returns the address of the one relying party that an ID token was issued
// to. Of several audiences, that is the authorised party or nobody.
func (r *registrar) holderOf(person signin.Identity) string {
	client := person.AuthorizedParty
	if client == "" && len(person.Audience) == 1 {
		client = person.Audience[0]
	}
	if !slices.Contains(person.Audience, client) {
		return ""
	}
	return cmp.Or(r.Clients[client], client)
}

// checkSealing holds a relying party to the person's wallet key if she has one, and
// otherwise to the pairing code.
func (b *Broker) checkSealing(r *consent.Registration, person signin.Identity) error {
	if r.InClear() != person.Key.IsZero() {
		return stanzas.Errorf(stanzas.Invalid, "a request must be sealed if the ID token has an ofelia_wallet_key, and otherwise only signed")
	}
	if !r.InClear() {
		return nil
	}
	var request consent.Request
	if _, err := consent.Verify(r.Request, &request, r.Slot, b.node.Now()); err != nil {
		return err
	}
	if !request.Registered || !request.Pairing {
		return stanzas.Errorf(stanzas.Invalid, "a request that is not sealed must set registered and pairing")
	}
	return nil
}

// personaOf returns the persona at the XMPP address that the provider has for a
// person or, failing that, the newest that she has enrolled under her subject.
func (b *Broker) personaOf(ctx context.Context, person signin.Identity) (persona, error) {
	p, err := b.newestPersona(ctx, "account", b.blindAccount(person.Account))
	if errors.Is(err, errNoWallet) {
		return b.newestPersona(ctx, "owner", b.blindOwner(person.Subject))
	}
	return p, err
}

var errNoWallet = stanzas.Errorf(stanzas.Invalid, "the broker has no wallet for this person; have her sign in at the broker and enrol one, or ask with a link instead")

func (b *Broker) newestPersona(ctx context.Context, column, blinded string) (persona, error) {
	if blinded == "" {
		return persona{}, errNoWallet
	}
	ids, err := store.Column[string](ctx, b.node.DB, `SELECT id FROM @personas WHERE `+column+` = ? ORDER BY id`, blinded)
	if err != nil {
		return persona{}, err
	} else if len(ids) == 0 {
		return persona{}, errNoWallet
	}
	personas := make([]persona, len(ids))
	for i, id := range ids {
		if personas[i], err = b.persona(ctx, b.node.DB, id, ""); err != nil {
			return persona{}, err
		}
	}
	return slices.MaxFunc(personas, func(p, q persona) int { return p.Enrolled.Compare(q.Enrolled) }), nil
}

// blindAccount lets a wallet be found by its XMPP address without the database naming it.
func (b *Broker) blindAccount(address string) string {
	if address == "" {
		return ""
	}
	return b.node.DB.Blind("account " + address)
}

// useIDToken uses a verified ID token up, and reports whether this very registration
// has done so before. The token is known by its decoded payload, since anyone can
// vary an ECDSA signature, or the spare bits of base64.
func (b *Broker) useIDToken(ctx context.Context, tx *store.Tx, party string, r *consent.Registration) (repeated bool, err error) {
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(r.IDToken, ".")[1])
	if err != nil {
		return false, stanzas.Errorf(stanzas.Invalid, "the ID token is malformed")
	}
	id := b.node.DB.Blind("sign-in " + string(payload))
	use := b.node.DB.Blind(seal.Hash("registration", party, r.Slot, r.Request, strconv.FormatInt(r.Until, 10)))
	err = tx.Exec(ctx, `INSERT INTO @sign_ins (id, registration, expires) VALUES (?, ?, ?)`, id, use, b.node.Now().Add(signInMemory).Unix())
	if !errors.Is(err, store.ErrExists) {
		return false, err
	}
	if repeated, err = store.Exists(ctx, tx, `SELECT 1 FROM @sign_ins WHERE id = ? AND registration = ?`, id, use); err == nil && !repeated {
		err = stanzas.Errorf(stanzas.Invalid, "the ID token has been used already; have the person sign in again, or ask by the subject of her earlier token")
	}
	return repeated, err
}
