package peer

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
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
		Signer: seal.Signer{Key: key, Certificate: must(ca.IssueMember(member, key.Public(), time.Now(), time.Hour))},
	}
	list := must(ca.RevocationList(nil, time.Now(), time.Hour))
	lists := func(context.Context, string) ([]byte, error) { return list.Raw, nil }
	return server, NewClient(direct{server}, trust.NewVerifier([]*x509.Certificate{ca.Root}, lists, time.Now), time.Now)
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
