package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// revoke gives a receipt whether or not the signer has such a grant: either way,
// no read of one will be committed.
func (a *Authority) revoke(ctx context.Context, caller peer.Caller, call *consent.Revoke) (consent.Revoked, error) {
	ref := consent.RelayRef(call.Salt)
	id := a.node.DB.Blind(ref)
	var revoked consent.Revoked
	err := a.node.DB.Update(ctx, func(tx *store.Tx) error {
		l, err := a.linked(ctx, tx, caller, " FOR UPDATE")
		if errors.Is(err, errNotLinked) {
			revoked.Notice, err = a.alreadyEnded(ctx, tx, id)
			return err
		} else if err != nil {
			return err
		}
		own, err := store.Exists(ctx, tx, `SELECT 1 FROM @grants WHERE id = ? AND link = ?`, id, l.id)
		if own {
			revoked.Notice, err = a.end(ctx, tx, id, stanzas.Revoked)
		} else if err == nil {
			// The grant may still be on its way.
			err = tx.Ensure(ctx, `INSERT INTO @withdrawals (link, id) VALUES (?, ?)`, l.id, id)
		}
		return err
	})
	if err != nil {
		return consent.Revoked{}, err
	}
	revoked.Receipt, err = consent.Sign(a.node.Signer, &consent.Receipt{Claims: consent.NewClaims(caller.Key.ID(), a.node.Now()), Grant: ref})
	return revoked, err
}

// alreadyEnded returns the notice, if there is one, to a wallet that is no longer
// linked. A grant that still stands has passed to a restored wallet, and a receipt would be false.
func (a *Authority) alreadyEnded(ctx context.Context, tx *store.Tx, id string) (notice string, err error) {
	g, err := a.grant(ctx, tx, id, "")
	switch {
	case errors.Is(err, store.ErrNotFound):
		return "", nil
	case err == nil && !g.ended():
		err = errNotLinked
	}
	return g.Notice, err
}

// end turns a grant into its tombstone, if it is not one yet, and returns its
// sealed final notice. With the channel key gone, nothing more can be answered.
func (a *Authority) end(ctx context.Context, tx *store.Tx, id string, reason stanzas.Code) (string, error) {
	g, err := a.grant(ctx, tx, id, " FOR UPDATE")
	if errors.Is(err, store.ErrNotFound) {
		return "", nil // its tombstone has been swept
	} else if err != nil || g.ended() {
		return g.Notice, err
	}
	if g.Notice, err = a.finalNotice(g, reason); err != nil {
		return "", err
	}
	g.Channel, g.Key = seal.Secret{}, seal.PrivateKey{}
	if err := tx.Exec(ctx, `UPDATE @grants SET ended = ?, record = ? WHERE id = ?`, a.node.Now().Unix(), a.node.DB.Locked(id, g), id); err != nil {
		return "", err
	}
	if err := tx.Exec(ctx, `DELETE FROM @pages WHERE owner = ?`, id); err != nil {
		return "", err
	}
	action := ActionRevoke
	if reason == stanzas.Expired {
		action = ActionExpire
	}
	return g.Notice, a.record(ctx, tx, g.entry(action, consent.Names(g.Permissions)))
}

func (a *Authority) finalNotice(g *grant, reason stanzas.Code) (string, error) {
	notice, err := consent.Sign(a.signerFor(g), &consent.Notice{
		Claims: consent.NewClaims(g.Party.Address, a.node.Now()),
		Handle: g.Handle, Reason: reason, Permissions: g.Permissions,
	})
	if err != nil {
		return "", err
	}
	return consent.SealResult(g.Channel, consent.Result{Notice: notice})
}

// expire returns the final notice of a grant that has run out of time or uses.
func (a *Authority) expire(ctx context.Context, id string) (notice string, err error) {
	err = a.node.DB.Update(ctx, func(tx *store.Tx) error {
		g, err := a.grant(ctx, tx, id, " FOR UPDATE")
		if err != nil {
			return err
		}
		now := a.node.Now()
		kept, err := store.Exists(ctx, tx, `SELECT 1 FROM @pages WHERE owner = ? AND expires >= ? LIMIT 1`, id, now.Unix())
		if err != nil {
			return err
		}
		if kept && now.Before(g.Conditions.Until) {
			// The answer to its last use may still be fetched, which needs the key.
			notice, err = a.finalNotice(g, stanzas.Expired)
		} else {
			notice, err = a.end(ctx, tx, id, stanzas.Expired)
		}
		return err
	})
	return notice, err
}
