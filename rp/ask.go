package rp

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	defaultLifetime = 30 * 24 * time.Hour
	// pairingAfterlife is short because any visitor to a page can cause such a request.
	pairingAfterlife = 24 * time.Hour
)

// An Ask is what to ask a person for.
type Ask struct {
	// Attributes are required: the person grants them all, or denies.
	Attributes []string
	// Optional are attributes that she may leave out.
	Optional []string
	// SelfAsserted are those of the attributes for which the person's own word will
	// do, if no authority holds them. It always does for gps and heart_rate. Such
	// a value is marked; see [stanzas.Value].
	SelfAsserted []string
	// Stale asks to go on using the last values read, up to this age, while their
	// authority is away. The person may refuse, and does if she limits the uses.
	// See [Party.Read].
	Stale time.Duration
	// Terms say what will be done with the values. If they are zero, each
	// attribute's come from the [Policy]. What is still empty gets the defaults of
	// [stanzas.Terms.OrDefault].
	Terms stanzas.Terms
	// Needs take the place of the policy's, for this request. If any attribute has
	// least terms or substitutes, the wallet may make counter-offers, which the
	// party answers by itself; see [Token.Substituted].
	Needs map[string]Need
	// Lifetime is how long the grant should last; zero means 30 days. The person
	// may shorten it.
	Lifetime time.Duration
	// Subject, from an earlier token, sends the request straight to that person's
	// wallet. There is then no link.
	Subject string
	// IDToken sends the request to the wallet of the person who has just signed in
	// with it, and there is no link. It is the raw token, which the application must
	// have verified, nonce included. It must name one of the party's brokers in ofelia_broker,
	// and is good for one request, within ten minutes. Unless it has an
	// ofelia_wallet_key, the broker can read the request and [Request.Pairing] is set.
	IDToken string
	// Pairing must be set for a link that is shown in a browser. The link lasts
	// five minutes, not seven days, and a token counts only once its pairing code
	// reaches [Request.Confirm], so that a bystander's scan gains nothing. With no
	// such token, the request is forgotten a day after it expires.
	Pairing bool
}

// Ask leaves a request at the broker, and returns without waiting for the person.
// With several brokers it succeeds if any took the request, and the link names those.
func (p *Party) Ask(ctx context.Context, ask Ask) (*Request, error) {
	switch {
	case ask.IDToken != "":
		return p.register(ctx, ask)
	case ask.Subject != "":
		return p.askAgain(ctx, ask)
	}
	return p.askByLink(ctx, ask)
}

// askAgain mails a request to a returning person, through her broker alone.
func (p *Party) askAgain(ctx context.Context, ask Ask) (*Request, error) {
	returning, err := p.person(ctx, ask.Subject)
	if err != nil {
		return nil, err
	}
	rec, err := p.newRecord(ask, []string{returning.Broker}, seal.NewID(), seal.PublicKey{})
	if err != nil {
		return nil, err
	}
	sealed, err := returning.Inbox.Seal(consent.SealedRequest, []byte(rec.Signed))
	if err != nil {
		return nil, err
	}
	if _, err := p.post(ctx, rec, returning.Mailbox, sealed); err != nil {
		return nil, err
	}
	return p.request(rec), nil
}

// saveAsked comes before the broker is called, since the token can arrive before its reply does.
func (p *Party) saveAsked(ctx context.Context, rec *record) error {
	afterlife := stanzas.LetterLifetime
	if rec.Request.Pairing {
		afterlife = pairingAfterlife
	}
	expires := rec.Request.Expiry().Add(afterlife).Unix()
	return p.node.DB.Update(ctx, func(tx *store.Tx) error {
		for _, broker := range rec.Brokers {
			if slot := rec.Request.SlotAt(broker); slot != rec.Request.Audience {
				if err := tx.Exec(ctx, `INSERT INTO @slots (slot, request, expires) VALUES (?, ?, ?)`, slot, rec.ID, expires); err != nil {
					return err
				}
			}
		}
		return tx.Exec(ctx, `INSERT INTO @requests (id, slot, asked, expires, record) VALUES (?, ?, ?, ?, ?)`,
			rec.ID, rec.Request.Audience, rec.Request.IssuedAt, expires, p.node.DB.Locked(rec.ID, rec))
	})
}

// newRecord returns the record of a request, signed. The wallet key may be zero.
func (p *Party) newRecord(ask Ask, brokers []string, audience string, walletKey seal.PublicKey) (*record, error) {
	now, lifetime := p.node.Now(), cmp.Or(ask.Lifetime, defaultLifetime)
	pairing := ask.Pairing && ask.Subject == ""
	closes := now.Add(stanzas.InvitationLifetime)
	if pairing {
		closes = now.Add(stanzas.BrowserLinkLifetime)
	}
	rec := &record{Brokers: brokers, Share: seal.NewKey(), Addressee: ask.Subject, Limits: make(map[string]negotiate.Limit), Request: consent.Request{
		Claims: consent.NewClaims(audience, now).Until(closes), Brokers: brokers,
		Lifetime: int64(lifetime.Seconds()), Pairing: pairing, Stale: int64(ask.Stale.Seconds()), Registered: ask.IDToken != "",
	}}
	if !walletKey.IsZero() {
		rec.Request.To = walletKey.ID()
	}
	for _, name := range ask.SelfAsserted {
		if !slices.Contains(ask.Attributes, name) && !slices.Contains(ask.Optional, name) {
			return nil, stanzas.Errorf(stanzas.Invalid, "%.64q may be self-asserted, but is not asked for; add it to the attributes", name)
		}
	}
	for i, name := range slices.Concat(ask.Attributes, ask.Optional) {
		need, own := ask.Needs[name]
		if !own {
			need = p.needs[name]
		} else if err := need.validate(name); err != nil {
			return nil, err
		}
		if !ask.Terms.Equal(stanzas.Terms{}) {
			need.Terms = ask.Terms
		}
		wanted := consent.Wanted{Name: name, Optional: i >= len(ask.Attributes), Terms: need.Terms.OrDefault()}
		if limit, givesWay := need.limit(); givesWay && !wanted.Optional {
			rec.Limits[name], rec.Request.Negotiable = limit, true
		}
		if slices.Contains(ask.SelfAsserted, name) {
			rec.Request.SelfAsserted = slices.Concat(rec.Request.SelfAsserted, []string{name}, need.Substitutes)
		}
		rec.Request.Attributes = append(rec.Request.Attributes, wanted)
	}
	if err := rec.Request.Validate(); err != nil {
		return nil, err
	}

	// The share outlasts the request, for an authority that is down when the person approves.
	share := consent.Share{Claims: consent.NewClaims(consent.Anyone, now).Until(closes.Add(lifetime)), Key: rec.Share.Public()}
	rec.ID = consent.RequestID(p.node.Address, audience, share.Key)
	var err error
	if rec.Request.Share, err = consent.Sign(p.node.Signer, &share); err != nil {
		return nil, err
	}
	rec.Signed, err = consent.Sign(p.node.Signer, &rec.Request)
	return rec, err
}
