package peer

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/metrics"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// direct is a transport that hands each request straight to one server.
type direct struct{ *Server }

func (d direct) Call(ctx context.Context, _ string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	answer := d.Serve(ctx, "caller.example", request)
	return answer, answer.Err()
}

func newBroker() (*Server, *Client) {
	ca, key := must(trust.NewCA("Root", seal.NewKey().Signer().Key, time.Now())), seal.NewKey().Signer().Key
	member := trust.Member{Address: "broker.example", Name: "Broker", Roles: []trust.Role{trust.Broker}}
	server := &Server{
		Address: member.Address, Key: seal.NewKey(), Now: time.Now, Log: slog.New(slog.DiscardHandler),
		Gate: limit.NewGate(config.Limits{CallsPerSecond: 1000, DomainCallsPerSecond: 1000}, time.Now), Traffic: metrics.New().Requests,
		Signer: seal.Signer{Key: key, Certificate: must(ca.IssueMember(member, key.Public(), time.Now(), time.Hour))},
	}
	list := must(ca.RevocationList(nil, time.Now(), time.Hour))
	lists := func(context.Context, string) ([]byte, error) { return list.Raw, nil }
	return server, NewClient(direct{server}, trust.NewVerifier([]*x509.Certificate{ca.Root}, lists, time.Now), time.Now)
}

// shelves is a transport to brokers that each serve one revocation list, or are down.
type shelves struct {
	root  *x509.Certificate
	lists map[string]*x509.RevocationList
}

func (s shelves) Call(_ context.Context, broker string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	if s.lists[broker] == nil {
		return nil, stanzas.Unavailable
	}
	return stanzas.NewRequest(request.Header.State, TrustItem(s.root, s.lists[broker].Raw)), nil
}

func TestTheNewestGenuineListWins(t *testing.T) {
	newCA := func() *trust.CA { return must(trust.NewCA("Root", seal.NewKey().Signer().Key, time.Now())) }
	after := func(ca *trust.CA, previous *x509.RevocationList) *x509.RevocationList {
		return must(ca.RevocationList(previous, time.Now(), time.Hour))
	}
	ca, forger := newCA(), newCA()
	old := after(ca, nil)
	served := shelves{ca.Root, map[string]*x509.RevocationList{
		"behind": old, "current": after(ca, old), "forging": after(forger, after(forger, after(forger, nil))),
	}}
	fetch := func(brokers ...string) ([]byte, error) {
		return NewestLists(served, new(Panel), brokers)(t.Context(), trust.Fingerprint(ca.Root))
	}
	if got, err := fetch("down", "forging", "current", "behind"); err != nil || !slices.Equal(got, served.lists["current"].Raw) {
		t.Errorf("the list is not the current one: %v", err)
	}
	if _, err := fetch("down", "forging"); err == nil {
		t.Error("a list came from brokers that have none")
	}
}

func TestALetterThatMustWaitBlocksNoOther(t *testing.T) {
	server, client := newBroker()
	stuck, later := seal.NewID(), seal.NewID()
	waiting := []consent.Letter{{ID: stuck}, {ID: later}}
	// Each letter is large enough to fill a reply by itself.
	HandleCall(server, func(_ context.Context, _ Caller, call *consent.Collect) (consent.Mail, error) {
		waiting = slices.DeleteFunc(waiting, func(l consent.Letter) bool { return slices.Contains(call.Done, l.ID) })
		return consent.Mail{Letters: waiting[min(call.Skip, len(waiting)):min(call.Skip+1, len(waiting))]}, nil
	})
	err := client.Collect(t.Context(), server.Address, seal.NewKey().Signer(), func(l consent.Letter) error {
		if l.ID == stuck {
			return stanzas.Unavailable
		}
		return nil
	})
	if !errors.Is(err, stanzas.Unavailable) || len(waiting) != 1 || waiting[0].ID != stuck {
		t.Errorf("left %v, with %v", waiting, err)
	}
}

func TestOnlyASealedRefusalIsFinal(t *testing.T) {
	server, client := newBroker()
	call := func() error {
		return client.Call(t.Context(), Service{server.Address, trust.Broker}, seal.NewKey().Signer(), &consent.FetchRequest{Slot: "malformed"}, nil)
	}
	HandleCall(server, func(context.Context, Caller, *consent.FetchRequest) (consent.Done, error) { return consent.Done{}, nil })
	if err := call(); !errors.Is(err, stanzas.Invalid) || !Refused(err) {
		t.Errorf("a malformed call: %v", err)
	}
	server.Key = seal.NewKey()
	if err := call(); !Refused(err) {
		t.Errorf("after the service changed its key: %v", err)
	}
	server.HandleItems(stanzas.StateFetch, func(context.Context, string, stanzas.Item) (stanzas.Item, error) {
		return stanzas.Item{}, stanzas.Revoked
	})
	if err := call(); errors.Is(err, stanzas.Revoked) || Refused(err) {
		t.Errorf("a refusal in the clear: %v", err)
	}
}
