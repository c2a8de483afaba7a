// Package ofeliatest runs a throwaway federation inside an application's test.
// It is the real protocol, on loopback, and needs nothing installed.
//
// Call [New], give [Federation.Party] to the code under test, and have a
// [Federation.Bot] scan the links that it shows.
package ofeliatest

import (
	"crypto/rand"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A Federation is an XMPP server, a broker, an authority and a relying party.
type Federation struct {
	// Party is certified as a shop, so wallets apply a shop's regulation to it.
	Party *rp.Party

	federation *testfed.Federation
	authority  *testfed.Authority
}

// registry is an authority that may vouch for anything.
func registry() testfed.Member {
	class := &trust.Class{Name: "test"}
	// No certificate may list * alone.
	for initial := 'a'; initial <= 'z'; initial++ {
		class.Vouches = append(class.Vouches, string(initial)+"*")
	}
	return testfed.Member{Name: "registry", Member: trust.Member{Name: "Test Registry", Roles: []trust.Role{trust.Authority}}, Class: class}
}

// New starts a federation that ends with the test.
func New(t testing.TB) *Federation {
	t.Helper()
	member := registry()
	f := testfed.New(t, testfed.Options{Extra: []testfed.Member{member}})
	authority := f.NewAuthority(member.Name, testfed.Records{})
	if err := f.StartAuthority(t.Context(), authority); err != nil {
		t.Fatalf("ofeliatest: starting the authority: %v", err)
	}
	return &Federation{Party: f.Shop.Party, federation: f, authority: authority}
}

// Bot returns the wallet of a new person, for whose values an authority of the
// class "test" vouches. Until t ends, it passes each request to decide, such as
// [walletsim.ApproveAll]. With nil, the test approves or denies by itself.
func (f *Federation) Bot(t testing.TB, values map[string]any, decide walletsim.Decider) *walletsim.Wallet {
	t.Helper()
	if f.federation == nil {
		t.Fatal("ofeliatest: the Federation was not made by New")
	}
	subject := rand.Text()
	for name, value := range values {
		if err := stanzas.CheckName(name); err != nil {
			t.Fatalf("ofeliatest: %v", err)
		}
		f.authority.Data.Set(subject, name, value)
	}
	var authorities []*testfed.Authority
	if len(values) > 0 {
		authorities = append(authorities, f.authority)
	}
	wallet, err := f.federation.Wallet(t.Context(), subject, authorities...)
	if err != nil {
		t.Fatalf("ofeliatest: enrolling the bot: %v", err)
	}
	var running sync.WaitGroup
	running.Go(func() {
		if err := wallet.Run(t.Context(), decide); err != nil {
			t.Errorf("ofeliatest: the bot stopped: %v", err)
		}
	})
	t.Cleanup(running.Wait)
	return wallet.Wallet
}
