package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func checkAnswerSize(size int) error {
	if size > stanzas.MaxAnswerSize {
		return stanzas.Errorf(stanzas.TooLarge, "the answer would be over %d MiB; read fewer attributes at once", stanzas.MaxAnswerSize>>20)
	}
	return nil
}

func paginate(sealed string, size int) []string {
	var pages []string
	for len(sealed) > size {
		pages, sealed = append(pages, sealed[:size]), sealed[size:]
	}
	return append(pages, sealed)
}

// keep stores the pages of an answer, which is already sealed for its reader.
func (a *Authority) keep(ctx context.Context, tx *store.Tx, owner, nonce string, pages []string) error {
	expires := a.node.Now().Add(stanzas.AnswerLifetime).Unix()
	for i, body := range pages {
		err := tx.Exec(ctx, `INSERT INTO @pages (owner, nonce, page, pages, expires, body) VALUES (?, ?, ?, ?, ?, ?)`,
			owner, nonce, i+1, len(pages), expires, []byte(body))
		if err != nil {
			return err
		}
	}
	return nil
}

// dropPages cuts off the answers that are being fetched in pages.
func dropPages(ctx context.Context, tx *store.Tx, owners ...string) error {
	for _, owner := range owners {
		if err := tx.Exec(ctx, `DELETE FROM @pages WHERE owner = ?`, owner); err != nil {
			return err
		}
	}
	return nil
}

// page returns one page of a kept answer, and how many there are.
func (a *Authority) page(ctx context.Context, owner, nonce string, number int) (body string, pages int, err error) {
	err = a.node.DB.Row(ctx, `SELECT body, pages FROM @pages WHERE owner = ? AND nonce = ? AND page = ? AND expires >= ?`,
		owner, nonce, number, a.node.Now().Unix()).Scan(&body, &pages)
	if errors.Is(err, store.ErrNotFound) {
		err = stanzas.Errorf(stanzas.Invalid, "the nonce has been used, and no answer is kept for it; read again")
	}
	return body, pages, err
}
