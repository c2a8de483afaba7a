package aa

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// rotate hands a link to a restored wallet, and so cuts the old one off.
func (a *Authority) rotate(ctx context.Context, caller peer.Caller, call *consent.Rotate) (consent.Rotated, error) {
	var rotated consent.Rotated
	rotation, commitment, err := call.Verify(caller.Key, a.node.Address, a.node.Now())
	if err != nil {
		return rotated, err
	}
	keep := make(map[string]string, len(call.Keep))
	for _, ref := range call.Keep {
		keep[a.node.DB.Blind(ref)] = ref
	}
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		l, err := a.findLink(ctx, tx, `id = ? FOR UPDATE`, rotation.First.ID())
		switch {
		case err != nil:
			return err
		case l.Commitment != commitment:
			return errNotLinked
		case rotation.Serial > l.Serial:
			l.Key, l.Serial = rotation.Key, rotation.Serial
			if err := a.handOver(ctx, tx, &l, keep); err != nil {
				return err
			}
		case rotation.Key != l.Key:
			return consent.ErrSuperseded
		}
		live, err := liveGrants(ctx, tx, l.id)
		ended := maps.Clone(keep)
		for _, id := range live {
			delete(ended, id)
		}
		rotated = consent.Rotated{Ended: slices.Sorted(maps.Values(ended)), Credential: l.Credential, Relinked: l.Relinked}
		return err
	})
	return rotated, err
}

// handOver saves a link with its new key, and undoes whatever the old wallet
// could have left in the new one's way.
func (a *Authority) handOver(ctx context.Context, tx *store.Tx, l *walletLink, keep map[string]string) error {
	in, err := a.installed(ctx, tx, l.id, " FOR UPDATE")
	if err != nil {
		return err
	}
	if l.Relinked, err = store.Exists(ctx, tx, `SELECT 1 FROM @links WHERE id = ? AND signer IS NULL`, l.id); err != nil {
		return err
	}
	if l.Credential, l.Vouched = 0, nil; in.Credential != nil {
		l.Credential = max(in.Revision, 1)
	}
	// The credential stays, but no revision of the old wallet's may outrank the next.
	in.Revision = 0
	if err := errors.Join(a.saveLink(ctx, tx, *l), a.saveCredential(ctx, tx, l.id, in), dropPages(ctx, tx, l.id)); err != nil {
		return err
	}
	ids, err := liveGrants(ctx, tx, l.id)
	if err != nil {
		return err
	}
	for _, id := range ids {
		g, err := a.grant(ctx, tx, id, "")
		// A responder's claim belongs to the credential.
		if err == nil && keep[id] == "" && g.Episode == "" {
			_, err = a.end(ctx, tx, id, stanzas.Revoked)
		}
		if err != nil {
			return err
		}
	}
	return a.record(ctx, tx, AuditEntry{Action: ActionRestore, Subject: l.Subject})
}
