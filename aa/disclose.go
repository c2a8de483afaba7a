package aa

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// disclose reads the source and commits the read. The answer is signed first
// and thrown away if the commit fails, so that it can be kept in that commit.
func (a *Authority) disclose(ctx context.Context, g *grant, awake *standing, query consent.Query) (stanzas.Item, error) {
	if err := a.checkUnspent(ctx, g.id, query.Nonce); err != nil {
		return stanzas.Item{}, err
	}
	r, err := a.gather(ctx, g, awake, query)
	if err != nil {
		return stanzas.Item{}, err
	}
	if query.Watch == nil {
		return a.give(ctx, g, query, r)
	}
	w := watch{grant: g, names: consent.Names(r.permissions), within: r.within, mark: query.Watch.Mark}
	var reply stanzas.Item
	if a.markHolds(w, r.finding) {
		reply, err = a.noNews(ctx, w, query, r.unavailable())
	} else {
		w.mark = a.mark(g, w.names, r.finding)
		reply, err = a.give(ctx, g, query, r)
	}
	if err == nil {
		a.startWatch(w)
	}
	return reply, err
}

// A reading is what the sources gave for a query. It may not leave until it is committed.
type reading struct {
	within      scope
	permissions []stanzas.Permission
	finding
}

// gather reads the source as far as a grant allows, or records a refusal.
func (a *Authority) gather(ctx context.Context, g *grant, awake *standing, query consent.Query) (r reading, err error) {
	r.within, err = a.scope(g, awake)
	if len(query.Names) == 0 {
		query.Names = r.within.allowed
	}
	if err == nil {
		r.permissions, err = r.within.permit(g, query.Names)
	}
	if errors.Is(err, stanzas.NotGranted) || errors.Is(err, stanzas.Dormant) {
		return reading{}, a.refuse(ctx, g, r.within, query, err)
	} else if err != nil {
		return reading{}, err
	}
	if r.finding, err = a.values(ctx, g.Subject, query.Names, r.within); err == nil {
		a.report(stanzas.StateData, r.fault())
	}
	return r, err
}

// give seals an answer, and returns it once its read is counted and recorded.
func (a *Authority) give(ctx context.Context, g *grant, query consent.Query, r reading) (stanzas.Item, error) {
	sealed, err := a.sealAnswer(g, query, r)
	if err != nil {
		return stanzas.Item{}, err
	}
	pages := paginate(sealed, stanzas.MaxPageSize)
	answer := inline(query, pages[0], len(pages))
	// A counted answer is kept, so that losing it on the way wastes no use.
	if answer.Pages == 0 && g.Conditions.Uses == 0 {
		pages = nil
	}
	notice, err := a.commit(ctx, g, r.within, query.Nonce, func(tx *store.Tx, now scope) error {
		if err := a.keep(ctx, tx, g.id, query.Nonce, pages); err != nil {
			return err
		}
		return a.count(ctx, tx, g, now, r.values)
	})
	if err != nil || notice != "" {
		return stanzas.Item{Body: notice}, err
	}
	return answer, nil
}

// count uses a grant once, and records which values left.
func (a *Authority) count(ctx context.Context, tx *store.Tx, g *grant, now scope, values map[string]stanzas.Value) error {
	if err := tx.Exec(ctx, `UPDATE @grants SET used = used + 1 WHERE id = ?`, g.id); err != nil {
		return err
	}
	entry := g.entry(ActionRead, slices.Sorted(maps.Keys(values)))
	entry.Event = now.event
	return a.record(ctx, tx, entry)
}

// noNews tells a watcher that the values of its last answer still stand. That too
// says something about the person, so it is recorded, if not every time.
func (a *Authority) noNews(ctx context.Context, w watch, query consent.Query, unavailable []string) (stanzas.Item, error) {
	g := w.grant
	period := strconv.FormatInt(a.node.Now().Truncate(nonceLifetime).Unix(), 10)
	body, err := a.commit(ctx, g, w.within, query.Nonce, func(tx *store.Tx, _ scope) error {
		if err := a.spend(ctx, tx, g.id, a.node.DB.Tag(seal.Hash("watch entry", append([]string{period}, w.names...)...))); errors.Is(err, errSpent) {
			return nil
		} else if err != nil {
			return err
		}
		return a.record(ctx, tx, g.entry(ActionWatch, w.names))
	})
	if err == nil && body == "" {
		body, err = consent.SealResult(g.Channel, consent.Result{Nonce: query.Nonce, Mark: w.mark, Unavailable: unavailable})
	}
	return stanzas.Item{Body: body}, err
}

// commit checks again that the grant allows all that a reply was made within,
// spends its nonce, and runs record. If the grant has ended, it returns the notice.
func (a *Authority) commit(ctx context.Context, g *grant, within scope, nonce string, record func(*store.Tx, scope) error) (notice string, err error) {
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		current, awake, err := a.lockGrant(ctx, tx, g.id, g.Episode)
		if err != nil {
			return err
		}
		if notice = current.Notice; current.ended() {
			return nil
		}
		if err := a.spend(ctx, tx, g.id, nonce); err != nil {
			return err
		}
		now, err := a.scope(current, awake)
		if err != nil {
			return err
		} else if !now.covers(within) {
			return stanzas.Errorf(stanzas.NotGranted, "access narrowed while the answer was being made; read again")
		}
		return record(tx, now)
	})
	return notice, err
}

// refuse records a refusal and returns it. The nonce is spent too, so that the
// query cannot be held back and replayed once it would be allowed.
func (a *Authority) refuse(ctx context.Context, g *grant, within scope, query consent.Query, refusal error) error {
	entry := g.entry(ActionRefuse, query.Names)
	entry.Reason, entry.Event = stanzas.Public(refusal).Error(), within.event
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

func (a *Authority) sealAnswer(g *grant, query consent.Query, r reading) (string, error) {
	data, err := stanzas.NewData(r.values, query.Since)
	if err != nil {
		return "", sourceFailure(err)
	}
	// Signing and sealing each add a third, so most of what is too large can be
	// refused before either.
	size := 0
	for _, attribute := range data.Attributes {
		size += len(attribute.JSON)
	}
	if err := checkAnswerSize(size / 9 * 16); err != nil {
		return "", err
	}
	document, err := consent.NewDocument(stanzas.Tokens{AuthToken: g.Handle, Secret: query.Nonce, ExpireDate: &g.Conditions.Until}, data)
	if err != nil {
		return "", err
	}
	signed, err := consent.Sign(a.signerFor(g), &consent.Answer{
		Claims:  consent.NewClaims(g.Party.Address, a.node.Now()),
		Subject: g.Pairwise, Permissions: r.permissions, Unavailable: r.unavailable(), Document: document,
	})
	if err != nil {
		return "", err
	}
	result := consent.Result{Answer: signed}
	if query.Watch != nil {
		result.Mark = a.mark(g, consent.Names(r.permissions), r.finding)
	}
	sealed, err := consent.SealResult(g.Channel, result)
	if err != nil {
		return "", err
	}
	return sealed, checkAnswerSize(len(sealed))
}
