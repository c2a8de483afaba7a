package federation

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (w *world) laterRoot(t *testing.T) {
	// Her link is from before her broker took the southern root on.
	whole := must(w.brokers[northBroker].Invite(w.ctx))(t)
	early := must(link.Parse(whole))(t)
	early.OtherRoots = nil
	tomas, southern := person{Wallet: w.emptyWallet(t)}, trust.Fingerprint(w.roots[south].CA.Root)
	must(tomas.Scan(w.ctx, early.String()))(t)
	trusted := func() string {
		var names []string
		for _, root := range must(tomas.Roots(w.ctx))(t) {
			names = append(names, root.Name)
		}
		return fmt.Sprint(names)
	}

	w.data[bank].Set("tomas", cardholder, true)
	invitation := must(w.authorities[bank].Invite(w.ctx, "tomas"))(t)
	refused(t, "a link under the other root", errOf(tomas.Scan(w.ctx, invitation)), stanzas.Invalid, "ofelia wallet trust "+southern)
	refused(t, "that link, claiming her own root", errOf(tomas.Scan(w.ctx, strings.Replace(invitation, southern, early.Root, 1))), stanzas.Invalid, "not trusted")
	refused(t, "her broker's link with both", errOf(tomas.Scan(w.ctx, whole)), stanzas.Invalid, "already set up")
	refused(t, "half a fingerprint", tomas.Trust(w.ctx, southern[:10]), stanzas.Invalid, "copy all of it")
	refused(t, "a root that her broker lacks", tomas.Trust(w.ctx, seal.NewID()), stanzas.Invalid, "not in that federation")
	equal(t, "roots before her word", trusted(), "[north.localhost]")

	check(t, tomas.Trust(w.ctx, southern))
	check(t, tomas.Trust(w.ctx, southern))
	equal(t, "roots after it", trusted(), "[north.localhost south.localhost]")
	must(tomas.Scan(w.ctx, invitation))(t)
	w.reads(t, w.grant(t, tomas, w.ask(t, cardholder)), cardholder, "true")
}

func (w *world) listForEachRoot(t *testing.T) {
	cfg := w.brokerConfig(northBroker)
	cfg.RevocationLists = cfg.RevocationLists[:1]
	b := must(broker.Open(w.ctx, cfg))(t)
	defer b.Close()
	if err := b.Start(w.ctx); err == nil || !strings.Contains(err.Error(), "signed by the root "+south) {
		t.Errorf("starting with one list for two roots: %v", err)
	}
}
