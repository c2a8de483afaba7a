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

// disclose reads the source and commits the read. The answer is signed first
// and thrown away if the commit fails, so that it can be kept in that commit.
func (a *Authority) disclose(ctx context.Context, g *grant, awake *standing, query consent.Query) (stanzas.Item, error) {
	if err := a.checkUnspent(ctx, g.id, query.Nonce); err != nil {
		return stanzas.Item{}, err
	}
	within, err := a.scope(g, awake)
	if len(query.Names) == 0 {
		query.Names = within.allowed
	}
	var permissions []stanzas.Permission
	if err == nil {
		permissions, err = within.permit(g, query.Names)
	}
	if errors.Is(err, stanzas.NotGranted) || errors.Is(err, stanzas.Dormant) {
		return stanzas.Item{}, a.refuse(ctx, g, within, query, err)
	} else if err != nil {
		return stanzas.Item{}, err
	}

	values, err := a.values(ctx, g.Subject, query.Names, within)
	if err != nil {
		return stanzas.Item{}, err
	}
	sealed, err := a.sealAnswer(g, query, permissions, values)
	if err != nil {
		return stanzas.Item{}, err
	}
	pages := paginate(sealed, stanzas.MaxPageSize)
	answer := inline(query, pages[0], len(pages))
	// A counted answer is kept, so that losing it on the way wastes no use.
	if answer.Pages == 0 && g.Conditions.Uses == 0 {
		pages = nil
	}
	notice, err := a.commit(ctx, g, within, query.Nonce, slices.Sorted(maps.Keys(values)), pages)
	if err != nil || notice != "" {
		return stanzas.Item{Body: notice}, err
	}
	return answer, nil
}

// commit checks again that the grant allows all that the answer was made
// within, and records the read. If the grant has ended, it returns the notice.
func (a *Authority) commit(ctx context.Context, g *grant, within scope, nonce string, disclosed, pages []string) (notice string, err error) {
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
		if err := tx.Exec(ctx, `UPDATE @grants SET used = used + 1 WHERE id = ?`, g.id); err != nil {
			return err
		}
		if err := a.keep(ctx, tx, g.id, nonce, pages); err != nil {
			return err
		}
		entry := g.entry(ActionRead, disclosed)
		entry.Event = now.event
		return a.record(ctx, tx, entry)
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

func (a *Authority) sealAnswer(g *grant, query consent.Query, permissions []stanzas.Permission, values map[string]stanzas.Value) (string, error) {
	data, err := stanzas.NewData(values, query.Since)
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
	return sealed, checkAnswerSize(len(sealed))
}
