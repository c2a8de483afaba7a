package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// answerClaim gives a responder's service what an episode has woken. Nobody signs in.
func (p *samlProvider) answerClaim(ctx context.Context, w http.ResponseWriter, request *samlidp.Request) error {
	reading, err := p.readEpisode(ctx, rp.Claim{Episode: request.Claim.Episode, Purpose: request.Claim.Purpose})
	if !nothingAwake(err) {
		p.log.Warn("a claim failed, in whole or in part", "application", request.Service, "code", stanzas.Public(err).Code)
	}
	switch {
	case len(reading.Answers) > 0:
		delegation := samlidp.Delegation{Responder: p.node.Address, Complete: err == nil}
		return p.sendAssertion(w, request, samlidp.Statement{Values: reading.Values, Delegation: delegation})
	case nothingAwake(err):
		return p.sendStatus(w, request, samlidp.Dormant)
	case isOutage(err):
		return p.sendStatus(w, request, samlidp.Unavailable)
	default:
		return p.sendStatus(w, request, samlidp.ClaimFailed)
	}
}

// nothingAwake reports whether every failure in err says so. A crew must not
// take any other for an empty record.
func nothingAwake(err error) bool {
	var joined interface{ Unwrap() []error }
	if errors.As(err, &joined) {
		return !slices.ContainsFunc(joined.Unwrap(), func(err error) bool { return !nothingAwake(err) })
	}
	return err == nil || slices.Contains([]stanzas.Code{stanzas.Dormant, stanzas.Revoked, stanzas.Expired, stanzas.NotGranted}, stanzas.Public(err).Code)
}

// isOutage reports whether err may pass by itself. The gateway's own faults count.
func isOutage(err error) bool {
	return err != nil && (errors.Is(err, rp.ErrUnavailable) || stanzas.Public(err).Code == stanzas.Unavailable)
}

// readEpisode reads with the episode's token, and claims one if it has none that works.
func (p *samlProvider) readEpisode(ctx context.Context, claim rp.Claim) (rp.Reading, error) {
	id := p.db.Blind(fmt.Sprintf("claim of %q for %q", claim.Episode, claim.Purpose))
	var token rp.Token
	if p.db.Row(ctx, `SELECT request FROM @saml_claims WHERE id = ?`, id).Scan(&token.ID) == nil {
		if reading, err := p.party.Read(ctx, token); len(reading.Answers) > 0 || isOutage(err) {
			return reading, err
		}
	}
	token, err := p.party.Claim(ctx, claim)
	if err != nil {
		return rp.Reading{}, err
	}
	err = p.db.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `REPLACE INTO @saml_claims (id, request, expires) VALUES (?, ?, ?)`, id, token.ID, p.now().Add(stanzas.EpisodeLifetime).Unix())
	})
	if err != nil {
		p.log.Warn("could not keep a claim's token, so the next request will claim again", "cause", err)
	}
	return p.party.Read(ctx, token)
}
