package rp

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A revision is a request as the party has signed it: the first, or a reply to
// a counter-offer. A token answers one of them.
type revision struct {
	// ID is the one in its claims.
	ID         string           `json:"id"`
	Attributes []consent.Wanted `json:"attributes"`
	Signed     string           `json:"signed"`
	Broker     string           `json:"broker,omitempty"`
	Respondent string           `json:"respondent,omitempty"`
	Round      int              `json:"round,omitempty"`
}

// isFor takes the broker too, since a respondent's tag means nothing at another.
func (v revision) isFor(broker, respondent string) bool {
	return v.Broker == broker && v.Respondent == respondent
}

func (r *record) revision(match func(revision) bool) (revision, bool) {
	first := revision{ID: r.Request.ID, Attributes: r.Request.Attributes, Signed: r.Signed}
	all := append([]revision{first}, r.Revisions...)
	if i := slices.IndexFunc(all, match); i >= 0 {
		return all[i], true
	}
	return revision{}, false
}

// agreed returns the revision that the record's token answers, or the first.
func (r *record) agreed() revision {
	found, _ := r.revision(func(v revision) bool { return r.Token == nil || r.Token.Answers == "" || v.ID == r.Token.Answers })
	return found
}

// takeCounter answers a wallet's counter-offer, by the limits that the request was made with.
func (p *Party) takeCounter(ctx context.Context, rec *record, broker string, letter consent.Letter) error {
	signed, err := rec.Share.Open(consent.SealedCounter, letter.Sealed)
	if err != nil {
		return err
	}
	var counter consent.Counter
	if _, err := consent.Verify(string(signed), &counter, p.node.Address, p.node.Now()); err != nil {
		return err
	}
	if counter.Request != rec.Request.ID || !rec.Request.Negotiable {
		return stanzas.Errorf(stanzas.Invalid, "the counter-offer is to no request that invites one")
	}

	var reply revision
	err = p.change(ctx, rec.ID, func(_ *store.Tx, rec *record) error {
		// A repeat gets the same reply, so no wallet can have more than its rounds.
		var found bool
		if reply, found = rec.revision(func(v revision) bool { return v.Round == counter.Round && v.isFor(broker, letter.Respondent) }); found {
			return nil
		}
		here := slices.DeleteFunc(slices.Clone(rec.Revisions), func(v revision) bool { return v.Broker != broker })
		if len(here) >= stanzas.MaxScans*stanzas.MaxRounds {
			return stanzas.Errorf(stanzas.TooLarge, "the request has had too many counter-offers")
		}
		var err error
		reply, err = p.revise(rec, broker, letter.Respondent, counter)
		rec.Revisions = append(rec.Revisions, reply)
		return err
	})
	if err != nil {
		return err
	}
	sealed, err := counter.Inbox.Seal(consent.SealedRequest, []byte(reply.Signed))
	if err != nil {
		return err
	}
	return p.callBroker(ctx, broker, &consent.PostReply{Slot: letter.Slot, Respondent: letter.Respondent, Sealed: sealed}, nil)
}

func (p *Party) revise(rec *record, broker, respondent string, counter consent.Counter) (revision, error) {
	previous, found := rec.revision(func(v revision) bool {
		return v.Round == counter.Round-1 && (v.Round == 0 || v.isFor(broker, respondent))
	})
	if !found {
		return revision{}, stanzas.Errorf(stanzas.Invalid, "the counter-offer skips a round")
	}
	next := rec.Request
	next.Claims, next.Round = consent.NewClaims(next.Audience, p.node.Now()).Until(next.Expiry()), counter.Round
	next.Attributes, next.Substitutes = negotiate.Answer(rec.Request.Attributes, previous.Attributes, rec.Limits, counter.Offers)
	if err := next.Validate(); err != nil {
		return revision{}, err
	}
	signed, err := consent.Sign(p.node.Signer, &next)
	return revision{ID: next.ID, Attributes: next.Attributes, Signed: signed, Broker: broker, Respondent: respondent, Round: counter.Round}, err
}
