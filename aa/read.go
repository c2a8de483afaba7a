package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/aa/internal/arrival"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var errUnknownGrant = stanzas.Errorf(stanzas.Invalid, "unknown grant")

// A relayed is a query from a broker, opened unless its grant has ended.
type relayed struct {
	grant *grant
	query consent.Query
	// replayed says that its nonce had been spent when it came.
	replayed bool
	err      error
}

// readAll answers the sealed queries that a broker relays in one stanza.
func (a *Authority) readAll(ctx context.Context, from string, items []stanzas.Item) []stanzas.Item {
	ctx = arrival.Now(ctx)
	queries, err := a.receive(ctx, from, items)
	return a.node.Server.AnswerEach(stanzas.StateData, len(items), func(i int) (stanzas.Item, error) {
		if err != nil {
			return stanzas.Item{}, err
		}
		reply, err := a.read(ctx, queries[i])
		return peer.WithinShare(reply, len(items)), err
	})
}

// receive looks up what all the queries need at once.
func (a *Authority) receive(ctx context.Context, from string, items []stanzas.Item) ([]relayed, error) {
	ids := make([]string, len(items))
	for i, item := range items {
		ids[i] = a.node.DB.Blind(item.Ref)
	}
	grants, err := a.grants(ctx, a.node.DB, ids, "", nil)
	if err != nil {
		return nil, err
	}
	queries := make([]relayed, len(items))
	var nonces []string
	for i, item := range items {
		if queries[i] = openRelayed(grants[ids[i]], from, item); seal.IsID(queries[i].query.Nonce) {
			nonces = append(nonces, queries[i].query.Nonce)
		}
	}
	spent, err := a.spentAmong(ctx, nonces...)
	for i := range queries {
		queries[i].replayed = spent[nonce{ids[i], queries[i].query.Nonce}]
	}
	return queries, err
}

func openRelayed(g *grant, from string, item stanzas.Item) relayed {
	switch {
	case g == nil || g.broker != from: // anyone but the grant's broker hears what a wrong name hears
		return relayed{err: errUnknownGrant}
	case g.damage != nil || g.ended():
		return relayed{grant: g, err: g.damage}
	}
	g.ref = item.Ref
	query, err := consent.OpenQuery(g.Channel, item.Body)
	return relayed{grant: g, query: query, err: err}
}

func (a *Authority) read(ctx context.Context, in relayed) (stanzas.Item, error) {
	g, query := in.grant, in.query
	if in.err != nil {
		return stanzas.Item{}, in.err
	} else if g.ended() {
		return stanzas.Item{Body: g.Notice}, nil
	}
	ctx, done, err := a.admitRead(ctx, g)
	if err != nil {
		return a.acknowledgeQuery(ctx, g, query, err)
	}
	defer done()
	if query.Visit != "" {
		return a.acknowledgeQuery(ctx, g, query, a.present(ctx, g, query))
	}

	answer, err := a.answer(ctx, g, query, in.replayed)
	if errors.Is(err, stanzas.Expired) {
		var notice string
		notice, err = a.expire(ctx, g.id)
		answer = stanzas.Item{Body: notice}
	}
	if err != nil {
		return a.acknowledgeQuery(ctx, g, query, err)
	}
	return answer, nil
}

// acknowledgeQuery returns a result without values: the nonce, and the refusal if there is one.
func (a *Authority) acknowledgeQuery(ctx context.Context, g *grant, query consent.Query, refusal error) (stanzas.Item, error) {
	result := consent.Result{Nonce: query.Nonce}
	if refusal != nil {
		a.node.Server.ReportSealed(ctx, stanzas.StateData, refusal)
		result.Refusal = stanzas.Public(refusal)
	}
	body, err := consent.SealResult(g.Channel, result)
	return stanzas.Item{Body: body}, err
}

// answer makes the read that the query's nonce buys, or returns what it bought.
func (a *Authority) answer(ctx context.Context, g *grant, query consent.Query, replayed bool) (stanzas.Item, error) {
	now := a.node.Now()
	if err := query.Validate(now); err != nil {
		return stanzas.Item{}, err
	}
	if err := a.checkParty(ctx, g); err != nil {
		return stanzas.Item{}, err
	}
	if !now.Before(g.Conditions.Until) {
		return stanzas.Item{}, stanzas.Expired
	}

	if query.Check {
		return a.stands(g, query)
	}

	var awake *standing
	if g.Episode != "" {
		if err := a.awaitEvents(ctx); err != nil {
			return stanzas.Item{}, err
		}
		a.feed.GiveWay()() // for a moment only, since the source may be slow
		s, err := a.review(ctx, g.Episode)
		if awake = &s; err != nil {
			return stanzas.Item{}, err
		}
	} else if len(query.Names) == 0 {
		return stanzas.Item{}, consent.CheckNames(nil)
	}

	if query.Page == 0 && !replayed {
		answer, err := a.disclose(ctx, g, awake, query)
		if !errors.Is(err, errSpent) {
			return answer, err
		}
	}
	if _, err := a.scope(g, awake); errors.Is(err, stanzas.Dormant) {
		return stanzas.Item{}, err
	}
	body, pages, err := a.page(ctx, g.id, query.Nonce, max(query.Page, 1))
	if query.Page > 0 {
		return stanzas.Item{Body: body}, err
	}
	return inline(query, body, pages), err
}

// stands tells a relying party that its grant has not ended, whether or not it holds at this hour.
func (a *Authority) stands(g *grant, query consent.Query) (stanzas.Item, error) {
	if err := g.Conditions.Check(a.node.Now(), g.used); errors.Is(err, stanzas.Expired) {
		return stanzas.Item{}, err
	}
	body, err := consent.SealResult(g.Channel, consent.Result{Nonce: query.Nonce})
	return stanzas.Item{Body: body}, err
}

// inline returns an answer whole if the reader has room for it, and otherwise
// says how many pages there are to fetch.
func inline(query consent.Query, firstPage string, pages int) stanzas.Item {
	if pages > 1 || query.Room > 0 && len(firstPage) > query.Room {
		return stanzas.Item{Pages: pages}
	}
	return stanzas.Item{Body: firstPage}
}
