package aa

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// maxClaims is how many of its claims in one episode a responder can use. The
// oldest makes way for a new one.
const maxClaims = 32

// claim makes a grant for a responder, if anything is awake for it. The grant
// then follows the episode: each read is checked against what is awake at the time.
func (a *Authority) claim(ctx context.Context, caller peer.Caller, call *consent.ForwardClaim) (consent.ClaimGranted, error) {
	var none consent.ClaimGranted
	if err := a.checkBroker(ctx, caller); err != nil {
		return none, err
	}
	var claim consent.Claim
	signature, err := consent.Verify(call.Claim, &claim, call.Episode, a.node.Now())
	if err != nil {
		return none, err
	}
	g := &grant{grantRow: grantRow{broker: a.broker.Address}, Episode: a.episodeID(call.Episode, call.Tag), Purpose: claim.Purpose, Tag: call.Tag}
	if err := a.identifyParty(ctx, signature, g); err != nil {
		return none, err
	}
	done, err := a.node.Server.Gate.Urgent(g.Party.Address, stanzas.StateClaim, 1)
	if err != nil {
		return none, err
	}
	defer done()
	if err := a.awaitEvents(ctx); err != nil {
		return none, err
	}
	defer a.feed.GiveWay()()
	if known, err := a.sync(ctx, call.Episode, call.Tag); err != nil {
		return none, errors.New(err.Error()) // the broker's refusal is no verdict on the claim
	} else if known == nil {
		return none, stanzas.Dormant
	}
	if _, err := a.review(ctx, g.Episode); err != nil {
		return none, err
	}

	// The same for each repeat of the claim, and so is the handle.
	salt := a.node.DB.Tag(seal.Hash("claim", g.Episode, g.Party.Address, claim.Share.ID()))
	g.id, g.Handle = a.node.DB.Blind(consent.RelayRef(salt)), consent.Handle(salt, g.Party.Address, a.node.Address)
	var acknowledgement string
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		_, err := a.settle(ctx, tx, g.Episode, "", func(rec *episodeRecord) (err error) {
			acknowledgement, err = a.grantClaim(ctx, tx, rec, g, claim, call.Claim)
			return err
		})
		return err
	})
	if err != nil {
		return none, err
	} else if acknowledgement == "" {
		return none, stanzas.Dormant
	}
	sealed, err := claim.Share.Seal(consent.SealedAcknowledgement, []byte(acknowledgement))
	return consent.ClaimGranted{Salt: salt, Acknowledgement: sealed}, err
}

// grantClaim returns the claim's acknowledgement, or logs its refusal and returns none.
func (a *Authority) grantClaim(ctx context.Context, tx *store.Tx, rec *episodeRecord, g *grant, claim consent.Claim, signed string) (string, error) {
	s, err := a.evaluate(ctx, tx, rec)
	if err != nil {
		return "", err
	}
	g.link, g.Subject, g.Pairwise = rec.link, rec.Subject, rec.Episode
	awake := s.Sections(g.Party.Address, g.Party.ServiceType, g.Purpose)
	if len(awake) == 0 {
		// A responder repeats its claim with each read. One entry in a while, for each step, says enough.
		if err := a.spend(ctx, tx, g.Episode, seal.Hash("refusal", g.Party.Address, strconv.Itoa(len(rec.Events)))); errors.Is(err, errSpent) {
			return "", nil
		} else if err != nil {
			return "", err
		}
		entry := s.entry(ActionRefuse)
		entry.Party, entry.PartyName, entry.Reason = g.Party.Address, g.Party.Name, "a claim, with nothing awake for it"
		return "", a.record(ctx, tx, entry)
	}
	if earlier, err := a.acknowledgement(ctx, tx, g.id); !errors.Is(err, store.ErrNotFound) {
		return earlier, err
	}
	claims := append(rec.Claims[g.Party.Address], g.id)
	if len(claims) > maxClaims {
		if _, err := a.end(ctx, tx, claims[0], stanzas.Expired); err != nil {
			return "", err
		}
		claims = claims[1:]
	}
	if rec.Claims == nil {
		rec.Claims = make(map[string][]string)
	}
	rec.Claims[g.Party.Address] = claims

	g.Permissions = s.claimable(g.Party, g.Purpose)
	g.Conditions = stanzas.Conditions{Until: a.node.Now().Add(stanzas.EpisodeLifetime).UTC()}
	acknowledgement, err := a.acknowledge(g, claim.Share)
	if err != nil {
		return "", err
	}
	entry := g.entry(ActionClaim, awake)
	entry.Event = s.InForce.String()
	return acknowledgement, a.insertGrant(ctx, tx, g, evidence{Grant: signed, Acknowledgement: acknowledgement}, entry)
}

// claimable returns every section that the credential could wake for a responder.
func (s standing) claimable(responder trust.Member, purpose string) []stanzas.Permission {
	var sections []string
	for _, f := range s.credential.Filters {
		if f.Responder == responder.ServiceType && f.Purpose == purpose {
			sections = append(sections, f.Sections...)
		}
	}
	var permissions []stanzas.Permission
	for _, name := range slices.Compact(slices.Sorted(slices.Values(sections))) {
		permissions = append(permissions, stanzas.Permission{Name: name, Terms: consent.ClaimTerms(purpose)})
	}
	return permissions
}
