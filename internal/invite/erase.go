package invite

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/store"
)

// Erase deletes an owner's invitations, used or not, and adds them to erased.
func (d *Desk) Erase(ctx context.Context, owner string, erased store.Tally) error {
	ids, err := store.Search(ctx, d.DB, Table, "", func(inv *invitation) bool { return inv.Owner == owner })
	if err != nil {
		return err
	}
	return d.DB.Erase(ctx, erased, func(e *store.Eraser) error {
		e.Delete(ctx, Table, "id", ids...)
		return nil
	})
}
