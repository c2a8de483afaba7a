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

func (r reading) disclosure(g *grant, nonce string) disclosure {
	return disclosure{grant: g, within: r.within, nonce: nonce, entry: g.entry(ActionRead, slices.Sorted(maps.Keys(r.values)))}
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
	d := r.disclosure(g, query.Nonce)
	d.pages = pages
	notice, err := a.commit(ctx, d)
	if err != nil || notice != "" {
		return stanzas.Item{Body: notice}, err
	}
	return answer, nil
}

// noNews tells a watcher that the values of its last answer still stand. That too
// says something about the person, so it is recorded, if not every time.
func (a *Authority) noNews(ctx context.Context, w watch, query consent.Query, unavailable []string) (stanzas.Item, error) {
	g := w.grant
	period := strconv.FormatInt(a.node.Now().Truncate(nonceLifetime).Unix(), 10)
	body, err := a.commit(ctx, disclosure{
		grant: g, within: w.within, nonce: query.Nonce, entry: g.entry(ActionWatch, w.names),
		once: a.node.DB.Tag(seal.Hash("watch entry", append([]string{period}, w.names...)...)),
	})
	if err == nil && body == "" {
		body, err = consent.SealResult(g.Channel, consent.Result{Nonce: query.Nonce, Mark: w.mark, Unavailable: unavailable})
	}
	return stanzas.Item{Body: body}, err
}

// refuse records a refusal and returns it. The nonce is spent too, so that the
// query cannot be held back and replayed once it would be allowed.
func (a *Authority) refuse(ctx context.Context, g *grant, within scope, query consent.Query, refusal error) error {
	entry := g.entry(ActionRefuse, query.Names)
	entry.Reason, entry.Event = stanzas.Public(refusal).Error(), within.event
	err := a.node.DB.Update(ctx, func(tx *store.Tx) error {
		// The person may have been erased meanwhile, and the entry names her.
		if current, err := a.grant(ctx, tx, g.id, " FOR UPDATE"); err != nil || current.Subject == "" {
			return err
		}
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
	// Sealing adds a third, so most of what is too large can be refused before signing.
	size := 0
	for _, attribute := range data.Attributes {
		size += len(attribute.JSON)
	}
	if err := checkAnswerSize(size / 3 * 4); err != nil {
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
	result := consent.Result{Answer: query.Abridge(signed)}
	if query.Watch != nil {
		result.Mark = a.mark(g, consent.Names(r.permissions), r.finding)
	}
	sealed, err := consent.SealResult(g.Channel, result)
	if err != nil {
		return "", err
	}
	return sealed, checkAnswerSize(len(sealed))
}
