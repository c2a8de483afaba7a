package aa

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// eraseEntries blanks the details of a subject's entries. Each batch is recorded
// by an entry that lists it, so that the chain vouches for every blank.
func (a *Authority) eraseEntries(ctx context.Context, subject string, erased store.Tally) error {
	db := a.node.DB
	for more := true; more; {
		err := db.Erase(ctx, erased, func(e *store.Eraser) error {
			head, err := a.auditHead(ctx, e, " FOR UPDATE")
			if err != nil {
				return err
			}
			batch, err := a.auditRows(ctx, `subject = ?`, db.Blind(subject))
			if more = len(batch) > 0; err != nil || !more {
				return err
			}
			erasure := AuditEntry{Action: ActionErase}
			for _, row := range batch {
				// Or an editor could have another person's entry blanked, by filing it under this one.
				if _, err := a.openEntry(row); err != nil {
					return err
				}
				blank := db.Locked(auditPlace(row.Sequence), auditDetails{ErasedBy: head.Sequence + 1})
				if err := e.Exec(ctx, `UPDATE @audit SET subject = ?, details = ? WHERE seq = ?`, db.Blind(""), blank, row.Sequence); err != nil {
					return err
				}
				erasure.Erases = append(erasure.Erases, row.Sequence)
			}
			e.Tally.Add("audit", len(batch))
			return a.record(ctx, e.Tx, erasure)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// checkErasure returns an error for a blank entry that no erasure accounts for.
func (a *Authority) checkErasure(ctx context.Context, entry AuditEntry) error {
	if entry.ErasedBy == 0 {
		return nil
	}
	rows, err := a.auditRows(ctx, `seq = ?`, entry.ErasedBy)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if erasure, err := a.openEntry(row); err == nil && slices.Contains(erasure.Erases, entry.Sequence) {
			return nil
		}
	}
	return audit.Tampered("entry %d has been blanked, and no erasure lists it", entry.Sequence)
}
