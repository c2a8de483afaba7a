package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// read answers one sealed query that a broker relays.
func (a *Authority) read(ctx context.Context, from string, item stanzas.Item) (stanzas.Item, error) {
	g, err := a.grant(ctx, a.node.DB, a.node.DB.Blind(item.Ref), "")
	// Anyone but the grant's broker hears what a wrong name hears.
	if errors.Is(err, store.ErrNotFound) || err == nil && from != g.broker {
		return stanzas.Item{}, stanzas.Errorf(stanzas.Invalid, "unknown grant")
	} else if err != nil {
		return stanzas.Item{}, err
	}
	if g.ended() {
		return stanzas.Item{Body: g.Notice}, nil
	}
	g.ref = item.Ref
	query, err := consent.OpenQuery(g.Channel, item.Body)
	if err != nil {
		return stanzas.Item{}, err
	}
	ctx, done, err := a.admitRead(ctx, g)
	if err != nil {
		return a.acknowledgeQuery(ctx, g, query, err)
	}
	defer done()
	if query.Visit != "" {
		return a.acknowledgeQuery(ctx, g, query, a.present(ctx, g, query))
	}

	answer, err := a.answer(ctx, g, query)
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
func (a *Authority) answer(ctx context.Context, g *grant, query consent.Query) (stanzas.Item, error) {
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
		s, err := a.review(ctx, g.Episode)
		if awake = &s; err != nil {
			return stanzas.Item{}, err
		}
	} else if len(query.Names) == 0 {
		return stanzas.Item{}, consent.CheckNames(nil)
	}

	if query.Page == 0 {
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
