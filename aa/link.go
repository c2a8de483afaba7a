package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var errNotLinked = stanzas.Errorf(stanzas.Revoked, "this wallet is no longer linked with the authority; enrol again")

// A walletLink ties a wallet's link key to a subject of the source.
type walletLink struct {
	// id is the ID of its first key.
	id string
	invite.Applicant
	Subject string `json:"subject"`
	// Vouched are the IDs of the persona keys that the authority has vouched for.
	Vouched []string `json:"vouched,omitempty"`
	// Serial is that of the last rotation. Credential and Relinked are as it found them.
	Serial     int64 `json:"serial,omitempty"`
	Credential int64 `json:"credential,omitempty"`
	Relinked   bool  `json:"relinked,omitempty"`
}

// linked returns the link whose working key signed a call.
func (a *Authority) linked(ctx context.Context, r store.Reader, caller peer.Caller, lock string) (walletLink, error) {
	return a.findLink(ctx, r, `signer = ?`+lock, caller.Key.ID())
}

func (a *Authority) findLink(ctx context.Context, r store.Reader, where, key string) (walletLink, error) {
	var l walletLink
	err := r.Row(ctx, `SELECT id, record FROM @links WHERE `+where, key).Scan(&l.id, a.node.DB.LockedAt(&l.id, &l))
	if errors.Is(err, store.ErrNotFound) {
		err = errNotLinked
	}
	return l, err
}

func (a *Authority) insertLink(ctx context.Context, tx *store.Tx, l walletLink) error {
	db := a.node.DB
	return tx.Exec(ctx, `INSERT INTO @links (id, signer, subject, record) VALUES (?, ?, ?, ?)`, l.id, l.id, db.Blind(l.Subject), db.Locked(l.id, l))
}

func (a *Authority) saveLink(ctx context.Context, tx *store.Tx, l walletLink) error {
	return tx.Exec(ctx, `UPDATE @links SET signer = ?, record = ? WHERE id = ?`, l.Key.ID(), a.node.DB.Locked(l.id, l), l.id)
}

// unlink ends a link's grants and credential. Its row stays, with no signer, so
// that a thief who unenrols a stolen wallet does not keep its owner from restoring it.
func (a *Authority) unlink(ctx context.Context, tx *store.Tx, linkID, subject, reason string) error {
	if err := a.dropCredential(ctx, tx, linkID); err != nil {
		return err
	}
	ids, err := liveGrants(ctx, tx, linkID)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if _, err := a.end(ctx, tx, id, stanzas.Revoked); err != nil {
			return err
		}
	}
	if err := errors.Join(tx.Exec(ctx, `UPDATE @links SET signer = NULL WHERE id = ?`, linkID), dropPages(ctx, tx, linkID)); err != nil {
		return err
	}
	return a.record(ctx, tx, AuditEntry{Action: ActionUnenrol, Subject: subject, Reason: reason})
}

func liveGrants(ctx context.Context, tx *store.Tx, linkID string) ([]string, error) {
	return store.Column[string](ctx, tx, `SELECT id FROM @grants WHERE link = ? AND ended = 0 ORDER BY id FOR UPDATE`, linkID)
}
