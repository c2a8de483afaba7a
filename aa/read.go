package aa

import (
	"context"
	"errors"
	"maps"
	"slices"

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
	query, err := consent.OpenQuery(g.Channel, item.Body)
	if err != nil {
		return stanzas.Item{}, err
	}

	answer, err := a.answer(ctx, g, query)
	if errors.Is(err, stanzas.Expired) {
		var notice string
		notice, err = a.expire(ctx, g.id)
		answer = stanzas.Item{Body: notice}
	}
	if err != nil {
		a.node.Server.Report(stanzas.StateData, err)
		refusal, err := consent.SealResult(g.Channel, consent.Result{Refusal: stanzas.Public(err), Nonce: query.Nonce})
		return stanzas.Item{Body: refusal}, err
	}
	return answer, nil
}

// answer makes the read that the query's nonce buys, or returns what it bought.
func (a *Authority) answer(ctx context.Context, g *grant, query consent.Query) (stanzas.Item, error) {
	now := a.node.Now()
	if err := query.Validate(now); err != nil {
		return stanzas.Item{}, err
	}
	if err := a.node.Verifier.CheckRevocation(ctx, g.PartySerial); err != nil {
		return stanzas.Item{}, err
	}
	if !now.Before(g.Conditions.Until) {
		return stanzas.Item{}, stanzas.Expired
	}

	if query.Page == 0 {
		answer, err := a.disclose(ctx, g, query)
		if !errors.Is(err, errSpent) {
			return answer, err
		}
	}
	body, pages, err := a.page(ctx, g.id, query.Nonce, max(query.Page, 1))
	if query.Page > 0 {
		return stanzas.Item{Body: body}, err
	}
	return inline(query, body, pages), err
}

// inline returns an answer whole if the reader has room for it, and otherwise
// says how many pages there are to fetch.
func inline(query consent.Query, firstPage string, pages int) stanzas.Item {
	if pages > 1 || query.Room > 0 && len(firstPage) > query.Room {
		return stanzas.Item{Pages: pages}
	}
	return stanzas.Item{Body: firstPage}
}

// disclose reads the source and commits the read. The answer is signed first
// and thrown away if the commit fails, so that it can be kept in that commit.
func (a *Authority) disclose(ctx context.Context, g *grant, query consent.Query) (stanzas.Item, error) {
	if err := a.checkUnspent(ctx, g.id, query.Nonce); err != nil {
		return stanzas.Item{}, err
	}
	permissions, err := a.permit(g, query.Names)
	if errors.Is(err, stanzas.NotGranted) {
		return stanzas.Item{}, a.refuse(ctx, g, query, err)
	} else if err != nil {
		return stanzas.Item{}, err
	}
	values, err := a.values(ctx, g.Subject, query.Names)
	if err != nil {
		return stanzas.Item{}, err
	}
	sealed, err := a.sealAnswer(g, query, permissions, values)
	if err != nil {
		return stanzas.Item{}, err
	}
	pages := paginate(sealed, stanzas.MaxPageSize)
	answer := inline(query, pages[0], len(pages))

	var notice string
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		// Revocation takes the same lock, so a read commits before it or not at all.
		current, err := a.grant(ctx, tx, g.id, " FOR UPDATE")
		if notice = current.Notice; err != nil || current.ended() {
			return err
		}
		if err := a.spend(ctx, tx, g.id, query.Nonce); err != nil {
			return err
		}
		if _, err := a.permit(current, query.Names); err != nil {
			return err
		}
		if err := tx.Exec(ctx, `UPDATE @grants SET used = used + 1 WHERE id = ?`, g.id); err != nil {
			return err
		}
		// A counted answer is kept, so that losing it on the way wastes no use.
		if answer.Pages > 0 || g.Conditions.Uses > 0 {
			if err := a.keep(ctx, tx, g.id, query.Nonce, pages); err != nil {
				return err
			}
		}
		return a.record(ctx, tx, g.entry(ActionRead, slices.Sorted(maps.Keys(values))))
	})
	switch {
	case err != nil:
		return stanzas.Item{}, err
	case notice != "":
		return stanzas.Item{Body: notice}, nil
	}
	return answer, nil
}

// permit returns the permissions for names, if the grant allows them all now.
func (a *Authority) permit(g *grant, names []string) ([]stanzas.Permission, error) {
	if err := g.Conditions.Check(a.node.Now(), g.used); err != nil {
		return nil, err
	}
	granted := consent.Names(g.Permissions)
	permissions := make([]stanzas.Permission, len(names))
	for i, name := range names {
		at := slices.Index(granted, name)
		if at < 0 {
			return nil, stanzas.Errorf(stanzas.NotGranted, "the grant does not cover %s", name)
		}
		permissions[i] = g.Permissions[at]
	}
	return permissions, nil
}

// refuse records a refusal and returns it. The nonce is spent too, so that the
// query cannot be held back and replayed once the grant's hours begin.
func (a *Authority) refuse(ctx context.Context, g *grant, query consent.Query, refusal error) error {
	entry := g.entry(ActionRefuse, query.Names)
	entry.Reason = stanzas.Public(refusal).Error()
	err := a.node.DB.Update(ctx, func(tx *store.Tx) error {
		if err := a.spend(ctx, tx, g.id, query.Nonce); err != nil {
			return err
		}
		return a.record(ctx, tx, entry)
	})
	if err != nil {
		return err
	}
	return refusal
}

func (a *Authority) sealAnswer(g *grant, query consent.Query, permissions []stanzas.Permission, values map[string]stanzas.Value) (string, error) {
	data, err := stanzas.NewData(values, query.Since)
	if err != nil {
		return "", sourceFailure(err)
	}
	document, err := consent.NewDocument(stanzas.Tokens{AuthToken: g.Handle, Secret: query.Nonce, ExpireDate: &g.Conditions.Until}, data)
	if err != nil {
		return "", err
	}
	if err := checkAnswerSize(document); err != nil {
		return "", err
	}
	signed, err := consent.Sign(a.classSigner, &consent.Answer{
		Claims:  consent.NewClaims(g.Party.Address, a.node.Now()),
		Subject: g.Pairwise, Permissions: permissions, Document: document,
	})
	if err != nil {
		return "", err
	}
	sealed, err := consent.SealResult(g.Channel, consent.Result{Answer: signed})
	if err != nil {
		return "", err
	}
	return sealed, checkAnswerSize(sealed)
}
