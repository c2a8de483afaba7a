package e2e

import (
	"testing"

	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestCheckingATokenReadsNothingAndSeesItsEnd(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	once := must(wallet.Grant(w.ctx, w.Shop, rp.Ask{Attributes: []string{field}}, walletsim.Approval{Uses: 1}))(t)
	before := w.disclosures()
	check(t, w.Shop.Check(w.ctx, once))
	check(t, w.Shop.Check(w.ctx, once))
	equal(t, "reads recorded", w.disclosures(), before)
	w.yields(once, "edu.field=Cartography")
	refused(t, "after its one use", w.Shop.Check(w.ctx, once), rp.ErrExpired)

	// A restore ends a younger grant at its authority, and no notice is passed on.
	backup := w.backUp(wallet)
	younger := w.grant(wallet, field)
	w.restore(wallet, backup)
	refused(t, "with no notice", w.Shop.Check(w.ctx, younger), rp.ErrRevoked)
}
