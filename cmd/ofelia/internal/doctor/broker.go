package doctor

import (
	"context"
	"crypto/x509"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// checkBrokers asks only for what a broker tells anyone: its greeting and its lists.
func (e *examination) checkBrokers(ctx context.Context, via *link) {
	c := e.on("broker")
	switch {
	case e.broker != nil && e.Stopped:
		c.skip(Remedy{Fix: "Start it, and run this again without --stopped."}, "it is stopped")
	case via == nil && e.broker != nil:
		c.skip(remedyRetry, "there is no connection to ask it through")
	case via == nil:
		c.skip(remedyOutside, "there is no connection to ask through, so its revocation list and its clock are unchecked too")
	default:
		for _, address := range e.brokers {
			e.checkBroker(ctx, via, address)
		}
	}
}

func (e *examination) checkBroker(ctx context.Context, via *link, address string) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c, asked := e.on("broker"), e.Clock()
	greeting, err := peer.One(ctx, via, address, stanzas.StateHello, stanzas.Item{})
	if err != nil && e.broker != nil {
		c.warn(remedyBroker, "wallets cannot reach it, which is right only if it is stopped: %v", err)
		return
	} else if err != nil {
		c.fail(remedyBroker, "its revocation list and its clock are unchecked, since it does not answer: %v", err)
		return
	}
	// At the zero time no greeting has expired, however far apart the clocks are.
	var hello consent.Hello
	signature, err := consent.Verify(greeting.Body, &hello, consent.Anyone, time.Time{})
	if err != nil {
		c.fail(remedyBroker, "%s: %v", address, err)
		return
	}
	e.checkClock("the broker", asked, hello.Time())

	lists := peer.ListsFrom(via, address)
	switch holder, err := e.verifier(lists).Member(ctx, signature.Certificate, trust.Broker); {
	case err != nil:
		c.fail(remedyBrokerCertificate, "%s answers, but cannot be believed: %v", address, err)
	case holder.Address != address:
		c.fail(remedyBrokerCertificate, "%s answers with the certificate of %s", address, holder.Address)
	default:
		c.ok("%s answers, and is certified as %s", address, holder.Name)
	}
	if e.broker == nil {
		e.checkServedLists(ctx, lists)
	}
}

func (e *examination) checkServedLists(ctx context.Context, lists trust.ListSource) {
	for _, root := range e.roots {
		der, err := lists(ctx, trust.Fingerprint(root))
		var list *x509.RevocationList
		if err == nil {
			list, err = x509.ParseRevocationList(der)
		}
		if err != nil {
			e.on("revocation").fail(remedyList, "the broker gives no list for %s: %v", root.Subject.CommonName, err)
		} else {
			e.checkNewestList(root, []*x509.RevocationList{list})
		}
	}
}

// checkClock compares with a time, in whole seconds, that another machine read between asked and now.
func (e *examination) checkClock(other string, asked, theirs time.Time) {
	c := e.on("clock")
	apart, side := theirs.Sub(e.Clock()), "behind"
	if apart < 0 {
		apart, side = max(asked.Sub(theirs.Add(time.Second)), 0), "ahead of"
	}
	switch apart = apart.Round(time.Second); {
	case apart > stanzas.MaxClockSkew:
		c.fail(remedyClock, "this machine is %s %s %s, and messages are refused beyond %s", apart, side, other, stanzas.MaxClockSkew)
	case apart > stanzas.MaxClockSkew/4:
		c.warn(remedyClock, "this machine is %s %s %s, and messages are refused beyond %s", apart, side, other, stanzas.MaxClockSkew)
	default:
		c.ok("within %s of %s", apart+time.Second, other)
	}
}
