package rp

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Claim asks for what an episode's events have woken for this responder.
type Claim struct {
	Episode string
	// Purpose must be the events'. Empty means the workflow's, which is "treatment"
	// in a medical emergency.
	Purpose string
	// Broker is the one that carries the episode's events. If it is empty the claim
	// goes to each of the party's brokers, and all of them learn that it was made.
	Broker string
}

// claim is what a record keeps of a [Claim], to put it to authorities that join later.
type claim struct {
	Purpose string `json:"purpose"`
	Signed  string `json:"signed"`
}

var errNothingAwake = stanzas.Errorf(stanzas.Dormant, "nothing is awake for this responder in this episode")

// Claim returns a token for an episode, whose subject is the episode's ID. Read
// with it as with any other: it follows the episode as access widens and narrows,
// and a read with no names returns all that is awake.
//
// Whatever the reason that nothing is awake for this responder, the error is [ErrDormant].
func (p *Party) Claim(ctx context.Context, c Claim) (Token, error) {
	if c.Purpose == "" {
		c.Purpose = p.purpose
	}
	if err := episode.CheckWord("purpose", c.Purpose); err != nil {
		return Token{}, err
	}
	now, share := p.node.Now(), seal.NewKey()
	claims := consent.NewClaims(consent.EpisodeRef(c.Episode), now).Until(now.Add(stanzas.EpisodeLifetime))
	signed, err := consent.Sign(p.node.Signer, &consent.Claim{Claims: claims, Purpose: c.Purpose, Share: share.Public()})
	if err != nil {
		return Token{}, err
	}
	rec, err := p.findEpisode(ctx, c, record{
		ID: consent.RequestID(p.node.Address, claims.Audience, share.Public()), Share: share,
		Request: consent.Request{Claims: claims}, Claim: &claim{Purpose: c.Purpose, Signed: signed},
	})
	if err != nil {
		return Token{}, err
	}
	return rec.view(), p.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @requests (id, slot, asked, forgotten, record) VALUES (?, ?, ?, ?, ?)`,
			rec.ID, rec.ID, now.Unix(), rec.forgotten(), p.node.DB.Locked(rec.ID, rec))
	})
}

// findEpisode returns rec with the token of the first broker that brings a grant.
// No other's word ends the search, so one that lacks the episode cannot hide it.
func (p *Party) findEpisode(ctx context.Context, c Claim, rec record) (*record, error) {
	brokers := p.node.Brokers
	if c.Broker != "" {
		if !slices.Contains(brokers, c.Broker) {
			return nil, stanzas.Errorf(stanzas.Invalid, "%.64q is not one of this relying party's brokers; add it to brokers", c.Broker)
		}
		brokers = []string{c.Broker}
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var granted atomic.Pointer[record]
	errs := p.node.Panel.Each(ctx, brokers, func(ctx context.Context, broker string) error {
		attempt := rec
		attempt.Token = &token{Subject: c.Episode, Broker: broker, Complete: true}
		if err := p.pressClaim(ctx, &attempt); len(attempt.Token.Grants) == 0 {
			return cmp.Or[error](err, errNothingAwake)
		}
		granted.CompareAndSwap(nil, &attempt)
		stop()
		return nil
	})
	if found := granted.Load(); found != nil {
		return found, nil
	}
	// The episode may be at a broker that could not be asked.
	return nil, errs[max(0, slices.IndexFunc(errs, peer.Passing))]
}

// pressClaim puts a claim to the authorities that have not granted it, and adds
// their grants to rec. An error means that part of the record may be missing.
func (p *Party) pressClaim(ctx context.Context, rec *record) error {
	call := &consent.PostClaim{Episode: rec.Request.Audience, Claim: rec.Claim.Signed}
	for _, g := range rec.Token.Grants {
		call.Held = append(call.Held, g.Handle)
	}
	ctx, cancel := context.WithTimeout(ctx, channel.Timeout)
	defer cancel()
	var claimed consent.Claimed
	if err := p.callBroker(ctx, rec.Token.Broker, call, &claimed); err != nil {
		return fmt.Errorf("putting the claim to the broker: %w", err)
	}
	var failure error
	if claimed.Incomplete {
		failure = channel.ErrUnreachable
	}
	for _, sealed := range claimed.Acknowledgements {
		g, err := p.verifyClaimed(ctx, rec, sealed)
		if err != nil {
			failure = err
		} else if rec.Token.grant(g.Handle) == nil && len(rec.Token.Grants) < stanzas.MaxItems {
			rec.Token.Grants = append(rec.Token.Grants, g)
		}
	}
	return failure
}

func (p *Party) verifyClaimed(ctx context.Context, rec *record, sealed string) (*grant, error) {
	signed, err := rec.Share.Open(consent.SealedAcknowledgement, sealed)
	if err != nil {
		return nil, err
	}
	g, tag, err := p.verifyAcknowledgement(ctx, rec, nil, rec.Token.Subject, string(signed))
	if err != nil {
		return nil, err
	}
	if g.SelfAsserted() || episode.CheckID(rec.Token.Subject, tag) != nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "an authority answered for another person under the same episode")
	}
	return g, nil
}

// extendClaim brings in an authority that was down, or had nothing awake, when
// the claim was made.
func (p *Party) extendClaim(ctx context.Context, rec *record) error {
	before := len(rec.Token.Grants)
	failure := p.pressClaim(ctx, rec)
	if len(rec.Token.Grants) == before {
		return failure
	}
	err := p.change(ctx, rec.ID, func(_ *store.Tx, saved *record) error {
		saved.Token.add(rec.Token.Grants)
		return nil
	})
	if err != nil {
		return err
	}
	return failure
}

// excuse drops the refusals of authorities that have nothing awake, when others
// have given all that was asked: a patient's credentials need not be alike.
func excuse(failures []error, reading Reading, names []string) []error {
	if len(reading.Answers) == 0 || slices.ContainsFunc(names, func(name string) bool { _, ok := reading.Values[name]; return !ok }) {
		return failures
	}
	return slices.DeleteFunc(failures, func(err error) bool {
		return slices.Contains([]stanzas.Code{stanzas.Dormant, stanzas.NotGranted, stanzas.Revoked}, stanzas.Public(err).Code)
	})
}
