package aa

import (
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const voucherLifetime = 10 * time.Minute

// vouch lets a linked wallet enrol one more persona with a broker.
func (a *Authority) vouch(ctx context.Context, caller peer.Caller, call *consent.Vouch) (consent.Vouched, error) {
	err := a.node.DB.Update(ctx, func(tx *store.Tx) error {
		l, err := a.linked(ctx, tx, caller, " FOR UPDATE")
		if err != nil || slices.Contains(l.Vouched, call.Key) {
			return err
		}
		if len(l.Vouched) >= stanzas.MaxPersonas {
			return stanzas.Errorf(stanzas.TooLarge, "an authority vouches for %d personas of one wallet at most", stanzas.MaxPersonas)
		}
		l.Vouched = append(l.Vouched, call.Key)
		if err := a.saveLink(ctx, tx, l); err != nil {
			return err
		}
		return a.record(ctx, tx, AuditEntry{Action: ActionVouch, Subject: l.Subject})
	})
	if err != nil {
		return consent.Vouched{}, err
	}
	now := a.node.Now()
	signed, err := consent.Sign(a.classSigner, &consent.Voucher{Claims: consent.NewClaims(call.Broker, now).Until(now.Add(voucherLifetime)), Key: call.Key})
	return consent.Vouched{Voucher: signed}, err
}
