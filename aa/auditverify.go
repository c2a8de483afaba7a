package aa

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// ErrTampered is the error for an audit log, or an export of one, that is not
// as it was written.
var ErrTampered = audit.ErrTampered

// An AuditReport says what a verification has checked.
type AuditReport struct {
	// Authority is the certified address of the authority whose log it is.
	Authority   string `json:"authority"`
	Entries     int64  `json:"count"`
	Checkpoints int64  `json:"checkpoints"`
	// Unsigned is how many entries follow the last checkpoint. Only the
	// database's key protects those.
	Unsigned int64 `json:"unsigned"`
	// Signed is when the last checkpoint was, or zero.
	Signed time.Time `json:"signed,omitzero"`
}

// VerifyAudit checks the audit log's hash chain and its signed checkpoints. If
// an entry was edited, removed or moved, the error wraps [ErrTampered] and
// names the first.
func (a *Authority) VerifyAudit(ctx context.Context) (AuditReport, error) {
	var chain audit.Chain
	if err := a.followSigned(ctx, &chain, pass[string], pass[audit.Link]); err != nil {
		return AuditReport{}, err
	}
	if err := a.followUnsigned(ctx, &chain, pass[audit.Link]); err != nil {
		return AuditReport{}, err
	}
	report := AuditReport(chain.Report())
	report.Authority = a.node.Address
	return report, nil
}

// pass is a visitor with nothing to do.
func pass[T any](T) error { return nil }

func (a *Authority) signers() audit.Signers {
	return audit.Signers{Verifier: a.node.Verifier, Address: a.node.Address}
}

// followSigned feeds an empty chain every checkpoint, and the entries that they cover.
func (a *Authority) followSigned(ctx context.Context, chain *audit.Chain, visitCheckpoint func(string) error, visit func(audit.Link) error) error {
	for {
		checkpoint, signed, err := a.storedCheckpoint(ctx, `WHERE first_seq > ? ORDER BY first_seq`, chain.Head.Sequence)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		if err := chain.Expect(checkpoint); err != nil {
			return err
		}
		if err := visitCheckpoint(signed); err != nil {
			return err
		}
		if err := a.followEntries(ctx, chain, checkpoint.Sequence, visit); err != nil {
			return err
		}
	}
}

// followUnsigned feeds chain the rest of the log.
func (a *Authority) followUnsigned(ctx context.Context, chain *audit.Chain, visit func(audit.Link) error) error {
	// The head is read second: entries that are added meanwhile only move it on.
	var highest int64
	if err := a.node.DB.Row(ctx, `SELECT COALESCE(MAX(seq), 0) FROM @audit`).Scan(&highest); err != nil {
		return err
	}
	head, err := a.auditHead(ctx, a.node.DB, "")
	if err != nil {
		return err
	}
	first := chain.Head.Sequence + 1
	switch err := a.followEntries(ctx, chain, head.Sequence, visit); {
	case err != nil:
		return err
	case highest > head.Sequence:
		return audit.Tampered("the entries from %d on lie beyond the record of its last entry", head.Sequence+1)
	case chain.Head != head:
		return audit.Tampered("one of the entries from %d to %d has been edited or moved", min(first, head.Sequence), head.Sequence)
	}
	return nil
}

// followEntries feeds chain the entries up to and with last.
func (a *Authority) followEntries(ctx context.Context, chain *audit.Chain, last int64, visit func(audit.Link) error) error {
	for row, err := range a.auditRange(ctx, chain.Head.Sequence, last) {
		if err != nil {
			return err
		}
		if err := chain.Add(row.Link); err != nil {
			return err
		}
		entry, err := a.openEntry(row)
		if err != nil {
			return err
		}
		if err := a.checkErasure(ctx, entry); err != nil {
			return err
		}
		if err := visit(row.Link); err != nil {
			return err
		}
	}
	if chain.Head.Sequence < last {
		return audit.Removed(chain.Head.Sequence + 1)
	}
	return nil
}
