package aa

import (
	"context"
	"database/sql"
	"errors"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Erase ends a person's link, grants and credential, and forgets her. Her audit
// entries keep their time, action and attribute names, and lose all else. The
// source is left alone.
//
// It returns how many rows of each table were about her. It works while another
// process is serving, and after an error it can be run again.
func (a *Authority) Erase(ctx context.Context, subject string) (map[string]int, error) {
	if subject == "" {
		return nil, errors.New("name the subject to erase")
	}
	erased := store.Tally{}
	// In this order, each step stops what could add to the next.
	for _, step := range []func(context.Context, string, store.Tally) error{
		a.desk.Erase, a.eraseLink, a.eraseEpisodes, a.eraseGrants, a.eraseCards, a.eraseEntries,
	} {
		if err := step(ctx, subject, erased); err != nil {
			return erased, err
		}
	}
	return erased, a.node.DB.Scrub(ctx)
}

func (a *Authority) eraseLink(ctx context.Context, subject string, erased store.Tally) error {
	db := a.node.DB
	var ids []string
	err := db.Erase(ctx, erased, func(e *store.Eraser) (err error) {
		ids, err = store.Column[string](ctx, e, `SELECT id FROM @links WHERE subject = ? FOR UPDATE`, db.Blind(subject))
		if err != nil || len(ids) == 0 {
			return err
		}
		if err := a.unlink(ctx, e.Tx, ids[0], subject, ""); err != nil {
			return err
		}
		e.Delete(ctx, "links", "id", ids...)
		e.Delete(ctx, "withdrawals", "link", ids...)
		return nil
	})
	if err != nil {
		return err
	}
	return a.eraseNonces(ctx, erased, ids)
}

// eraseEpisodes also finds those of the wallets that she has replaced, and their credentials.
func (a *Authority) eraseEpisodes(ctx context.Context, subject string, erased store.Tally) error {
	db := a.node.DB
	credentials, err := store.Search(ctx, db, "credentials", " credential", func(in *installed) bool { return in.Subject == subject })
	if err != nil {
		return err
	}
	episodes, err := store.Search(ctx, db, "episodes", "", func(rec *episodeRecord) bool { return rec.Subject == subject })
	if err != nil {
		return err
	}
	err = db.Erase(ctx, erased, func(e *store.Eraser) error {
		e.Delete(ctx, "credentials", "id", credentials...)
		e.Delete(ctx, "episodes", "id", episodes...)
		return nil
	})
	if err != nil {
		return err
	}
	return a.eraseNonces(ctx, erased, episodes)
}

// eraseGrants leaves of each a tombstone that names nobody, and ends the visits
// that rest on them. The tombstone gives the relying party its final notice, and
// refuses a replay.
func (a *Authority) eraseGrants(ctx context.Context, subject string, erased store.Tally) error {
	db := a.node.DB
	ids, err := store.Search(ctx, db, "grants", "", func(g *grant) bool { return g.Subject == subject })
	if err != nil {
		return err
	}
	for _, id := range ids {
		g, err := a.grant(ctx, db, id, "")
		if errors.Is(err, store.ErrNotFound) {
			continue // swept meanwhile
		} else if err != nil {
			return err
		}
		visits, err := a.visitsUnder(ctx, g)
		if err != nil {
			return err
		}
		err = db.Erase(ctx, erased, func(e *store.Eraser) error {
			notice, err := a.end(ctx, e.Tx, id, stanzas.Revoked)
			if err != nil {
				return err
			}
			e.Delete(ctx, "visits", "id", visits...)
			e.Tally.Add("grants", 1)
			return errors.Join(
				e.Exec(ctx, `UPDATE @grants SET link = '', party = '', used = 0, record = ? WHERE id = ?`, db.Locked(id, grant{Notice: notice}), id),
				e.Exec(ctx, `UPDATE @evidence SET record = ? WHERE id = ?`, db.Locked(id+" evidence", evidence{}), id),
			)
		})
		if err != nil {
			return err
		}
	}
	return a.eraseNonces(ctx, erased, ids)
}

// visitsUnder returns the visits at which a role of the grant's giver has been presented.
func (a *Authority) visitsUnder(ctx context.Context, g *grant) ([]string, error) {
	if g.Role == "" {
		return nil, nil
	}
	return store.Search(ctx, a.node.DB, "visits", "", func(s *visitState) bool {
		presented := slices.Concat(append(slices.Collect(maps.Values(s.Scans)), s.Bearers)...)
		return slices.ContainsFunc(presented, func(b bearer) bool { return b.Link == g.link })
	})
}

// eraseCards leaves her cards reserved for nobody, so that they can never lead to another record.
func (a *Authority) eraseCards(ctx context.Context, subject string, erased store.Tally) error {
	db := a.node.DB
	var cards []string
	err := db.Each(ctx, func(rows *sql.Rows) error {
		var card, holder string
		err := rows.Scan(&card, &holder)
		if holder == db.Blind(card+subject) {
			cards = append(cards, card)
		}
		return err
	}, `SELECT id, holder FROM @cards`)
	if err != nil {
		return err
	}
	return db.Erase(ctx, erased, func(e *store.Eraser) (err error) {
		for _, card := range cards {
			err = errors.Join(err, e.Exec(ctx, `UPDATE @cards SET holder = '' WHERE id = ?`, card))
		}
		e.Tally.Add("cards", len(cards))
		return err
	})
}
