package testfed

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/rp"
)

func (f *Federation) startServices(ctx context.Context) error {
	f.BrokerConfig = broker.Config{
		Node: f.Files["broker"].Node, RevocationLists: []string{federation.RevocationListFile},
		Wallets: broker.Wallets{BOSH: f.XMPP.BOSHURL, Domain: Domain},
	}
	f.University = f.NewAuthority("university", Records{
		"student": {"edu.student": true, "edu.field": "Cartography", "name": "Inês Valadão", "birthdate": "2003-04-17"},
		"other":   {"edu.student": false, "edu.field": "Glaciology", "name": "Tomas Okerlund", "birthdate": "1988-11-02"},
	})
	f.Bank = f.NewAuthority("bank", Records{
		"student": {"bank.cardholder": true, "bank.card_brand": "Meridian"},
		"other":   {"bank.cardholder": false},
	})
	f.Shop, f.OtherShop = f.NewParty("shop"), f.NewParty("othershop")
	if err := f.StartBroker(ctx); err != nil {
		return err
	}
	if f.opts.Emergency {
		if err := f.startEmergency(ctx); err != nil {
			return err
		}
	}
	return errors.Join(
		f.StartAuthority(ctx, f.University), f.StartAuthority(ctx, f.Bank),
		f.StartParty(ctx, f.Shop), f.StartParty(ctx, f.OtherShop),
	)
}

// StartBroker starts f.Broker from f.BrokerConfig. Close the old one first.
func (f *Federation) StartBroker(ctx context.Context) error {
	b, err := broker.Open(ctx, f.BrokerConfig)
	if err != nil {
		return err
	}
	f.Broker = b
	f.onClose(b.Close)
	return b.Start(ctx)
}

// NewAuthority returns the authority with a name, configured but not started.
func (f *Federation) NewAuthority(name string, records Records) *Authority {
	data := &Source{records: records}
	files := f.Files[name]
	return &Authority{Data: data, Config: aa.Config{Node: files.Node, Class: files.Class, Broker: f.Address("broker"), Data: data}}
}

// StartAuthority starts a from its Config. To restart it, close it first.
func (f *Federation) StartAuthority(ctx context.Context, a *Authority) error {
	opened, err := aa.Open(ctx, a.Config)
	if err != nil {
		return err
	}
	a.Authority = opened
	f.onClose(opened.Close)
	return opened.Start(ctx)
}

// NewParty returns the relying party with a name, configured but not started.
func (f *Federation) NewParty(name string) *Party {
	return &Party{Config: rp.Config{Node: f.Files[name].Node, Broker: f.Address("broker")}}
}

// StartParty starts p from its Config. To restart it, close it first.
func (f *Federation) StartParty(ctx context.Context, p *Party) error {
	opened, err := rp.Open(ctx, p.Config)
	if err != nil {
		return err
	}
	p.Party = opened
	f.onClose(opened.Close)
	return nil
}
