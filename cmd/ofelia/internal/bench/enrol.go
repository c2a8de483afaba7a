package bench

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// passphrase guards a wallet that holds nobody's data, and is deleted after the run.
const passphrase = "a benchmark's passphrase"

// granted are what each read returns.
var granted = []string{"name", "birthdate"}

var emergencyPolicy = walletsim.EmergencyPolicy{
	BackstopHours: 72, ByIdentifier: true,
	Sources: []walletsim.TrustedSource{{ServiceType: "dispatch", Opens: true}},
	Filters: []walletsim.EventFilter{{Event: "on-scene", LeastSeverity: "critical", Purpose: "treatment", Responder: "ambulance", Sections: []string{"blood_group"}}},
}

func recordsFile(r role) string { return string(r) + ".csv" }

func (s *stage) writeRecords(context.Context) error {
	patients := bytes.NewBufferString("id,patient_id,name,birthdate,blood_group\n")
	for n := range s.Grants {
		fmt.Fprintf(patients, "%s,%[1]s,%s,%d-%02d-%02d,O+\n", s.subject(n), nameOf(n), 1930+n%70, 1+n%12, 1+n%28)
	}
	return errors.Join(
		os.WriteFile(s.path(recordsFile(hospital)), patients.Bytes(), 0o600),
		os.WriteFile(s.path(recordsFile(bank)), []byte("id,bank.cardholder\n"+s.subject(0)+",yes\n"), 0o600),
	)
}

func nameOf(n int) string { return fmt.Sprintf("Inês Valadão %d", n) }

// enrol has a real wallet link with the services, install a credential and grant the shop's request.
func (s *stage) enrol(ctx context.Context) error {
	w, err := walletsim.Open(ctx, walletsim.Config{Dir: s.path(string(wallet)), Passphrase: passphrase, Logger: s.Log})
	if err != nil {
		return err
	}
	defer w.Close()
	for _, r := range []role{theBroker, hospital, bank} {
		link, err := s.invite(ctx, r)
		if err != nil {
			return err
		}
		if _, err := w.Scan(ctx, link); err != nil {
			return err
		}
	}
	if _, err := w.EnableEmergency(ctx, emergencyPolicy); err != nil {
		return err
	}
	return s.grant(ctx, w)
}

// invite works beside the running service, as its command does.
func (s *stage) invite(ctx context.Context, r role) (string, error) {
	if r == theBroker {
		return with(ctx, s.path(r.file()), broker.LoadConfig, broker.Open, func(b *broker.Broker) (string, error) { return b.Invite(ctx) })
	}
	return with(ctx, s.path(r.file()), aa.LoadConfig, aa.Open, func(a *aa.Authority) (string, error) { return a.Invite(ctx, s.first.subject) })
}

func with[C any, S interface{ Close() error }](ctx context.Context, file string, load func(string) (C, error), open func(context.Context, C) (S, error), f func(S) (string, error)) (string, error) {
	cfg, err := load(file)
	if err != nil {
		return "", err
	}
	opened, err := open(ctx, cfg)
	if err != nil {
		return "", err
	}
	defer opened.Close()
	return f(opened)
}

// grant also reads, to learn how much the bare relay must carry.
func (s *stage) grant(ctx context.Context, w *walletsim.Wallet) error {
	var query, result atomic.Int64
	node := s.nodes[shop]
	node.XMPP.Tap = func(sent bool, stanza []byte) {
		var iq struct{ Exchange stanzas.Exchange }
		if xml.Unmarshal(stanza, &iq) != nil || iq.Exchange.Header.State != stanzas.StateData || len(iq.Exchange.Data.Items) != 1 {
			return
		}
		size := &result
		if sent {
			size = &query
		}
		size.Store(int64(len(iq.Exchange.Data.Items[0].Body)))
	}
	party, err := s.openParty(ctx, node)
	if err != nil {
		return err
	}
	defer party.Close()
	request, err := party.Ask(ctx, rp.Ask{Attributes: granted})
	if err != nil {
		return err
	}
	if _, err := w.Scan(ctx, request.Link); err != nil {
		return err
	}
	if _, err := w.Approve(ctx, request.ID, walletsim.Approval{}); err != nil {
		return err
	}
	if s.first.token, err = request.Wait(ctx); err != nil {
		return err
	}
	for range 2 { // a party's first answer is larger than the rest
		if _, err := party.Read(ctx, s.first.token); err != nil {
			return err
		}
	}
	if s.sizes.query, s.sizes.result = int(query.Load()), int(result.Load()); s.sizes.query == 0 || s.sizes.result == 0 {
		return errors.New("the first read was not seen on the wire")
	}
	return nil
}
