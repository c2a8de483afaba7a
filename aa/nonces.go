package aa

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// nonceLifetime outlasts every query that can carry a nonce: a reader may repeat
// one while its answer is kept, and its clock may be ahead at first and behind later.
const nonceLifetime = stanzas.AnswerLifetime + 2*stanzas.MaxClockSkew + time.Minute

var errSpent = errors.New("the nonce has been spent")

// A nonce buys one thing of its owner: a grant, a link or an episode.
type nonce struct{ owner, value string }

// spentAmong saves a replay the trip to the source. Only spending is binding.
func (a *Authority) spentAmong(ctx context.Context, values ...string) (map[nonce]bool, error) {
	if len(values) == 0 {
		return nil, nil
	}
	in, args := store.In(values)
	return a.findNonces(ctx, `nonce `+in, args)
}

func (a *Authority) findNonces(ctx context.Context, where string, args []any) (map[nonce]bool, error) {
	found := make(map[nonce]bool)
	err := a.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var n nonce
		err := rows.Scan(&n.owner, &n.value)
		found[n] = true
		return err
	}, `SELECT owner, nonce FROM @nonces WHERE `+where, args...)
	return found, err
}

func (a *Authority) spend(ctx context.Context, tx *store.Tx, owner, value string) error {
	return a.insertNonces(ctx, tx, nonce{owner, value})
}

// spendAll reports, for each nonce, whether it had already been spent.
func (a *Authority) spendAll(ctx context.Context, tx *store.Tx, nonces []nonce) (already []bool, err error) {
	already = make([]bool, len(nonces))
	if err := a.insertNonces(ctx, tx, nonces...); !errors.Is(err, errSpent) {
		return already, err
	}
	for i, n := range nonces {
		err := a.insertNonces(ctx, tx, n)
		if already[i] = errors.Is(err, errSpent); err != nil && !already[i] {
			return nil, err
		}
	}
	return already, nil
}

func (a *Authority) insertNonces(ctx context.Context, tx *store.Tx, nonces ...nonce) error {
	rows, expires := make([][]any, len(nonces)), a.node.Now().Add(nonceLifetime).Unix()
	for i, n := range nonces {
		rows[i] = []any{n.value, n.owner, expires}
	}
	err := tx.Insert(ctx, `@nonces (nonce, owner, expires)`, rows...)
	if errors.Is(err, store.ErrExists) {
		return errSpent
	}
	return err
}

// eraseNonces has no index to go by, which every read would pay for. So it
// searches outside any transaction.
func (a *Authority) eraseNonces(ctx context.Context, erased store.Tally, owners []string) error {
	for some := range slices.Chunk(owners, store.Batch) {
		in, args := store.In(some)
		found, err := a.findNonces(ctx, `owner `+in, args)
		if err != nil {
			return err
		}
		err = a.node.DB.Erase(ctx, erased, func(e *store.Eraser) (err error) {
			for n := range found {
				err = errors.Join(err, e.Exec(ctx, `DELETE FROM @nonces WHERE nonce = ? AND owner = ?`, n.value, n.owner))
			}
			e.Tally.Add("nonces", len(found))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
