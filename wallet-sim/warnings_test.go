package walletsim

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// An asking is what warnings go by.
type asking struct {
	party                  trust.Member
	terms                  stanzas.Terms
	lifetime               time.Duration
	federationAge, certAge time.Duration
	relations              []*core.Relation
}

func (a asking) warnings(t *testing.T) []Warning {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	now := time.Date(2027, 6, 1, 12, 0, 0, 0, time.UTC)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(err)
	ca, err := trust.NewCA("Root", key, now.Add(-a.federationAge))
	check(err)
	cert, err := ca.IssueMember(a.party, key.Public(), now.Add(-a.certAge), trust.MemberLifetime)
	check(err)
	c := &core.Consent{Party: a.party, Received: now, Request: consent.Request{
		Claims: consent.NewClaims(seal.NewID(), now).Until(now.Add(time.Minute)), Brokers: []string{"broker.example"}, Share: "share",
		Lifetime: int64(a.lifetime.Seconds()), Attributes: []consent.Wanted{{Name: "name", Terms: a.terms}},
	}}
	c.Signed, err = consent.Sign(seal.Signer{Key: key, Certificate: cert}, &c.Request)
	check(err)
	return warnings(&core.State{
		Roots: []*core.Root{{Certificate: ca.Root.Raw}}, Personas: []*core.Persona{{}}, Relations: a.relations,
		Links: []*core.Link{{Authority: trust.Member{Name: "Marrowgate Savings", Address: "bank.example"}}},
	}, c, now)
}

func TestWarnings(t *testing.T) {
	const day = 24 * time.Hour
	for name, c := range map[string]struct {
		change func(*asking)
		want   string
	}{
		"ordinary":         {func(*asking) {}, ""},
		"unstated":         {func(a *asking) { a.party.Assurance = "" }, "no-assurance"},
		"low":              {func(a *asking) { a.party.Assurance = "low" }, "low-assurance"},
		"the bank's name":  {func(a *asking) { a.party.Name = "MARROWGATE-Sávings" }, "namesake"},
		"the bank itself":  {func(a *asking) { a.party.Name, a.party.Address = "Marrowgate Savings", "bank.example" }, ""},
		"a Cyrillic a":     {func(a *asking) { a.party.Name = "M\u0430rrowgate" }, "mixed-scripts"},
		"all Greek":        {func(a *asking) { a.party.Name = "Βιβλία 24" }, ""},
		"Japanese":         {func(a *asking) { a.party.Name = "ABC 書店のページ" }, ""},
		"a newcomer":       {func(a *asking) { a.certAge = day }, "new-certificate"},
		"a renewal":        {func(a *asking) { a.certAge, a.relations = day, []*core.Relation{{Party: a.party.Address}} }, ""},
		"a new federation": {func(a *asking) { a.certAge, a.federationAge = day, day }, ""},
		"nearly expired":   {func(a *asking) { a.certAge = trust.MemberLifetime - day }, "expiring-certificate"},
		"revoked":          {func(a *asking) { a.relations = []*core.Relation{{Party: a.party.Address, Revoked: []string{"name"}}} }, "revoked-before"},
		"revoked another":  {func(a *asking) { a.relations = []*core.Relation{{Party: a.party.Address, Revoked: []string{"email"}}} }, ""},
		"two years":        {func(a *asking) { a.lifetime = 730 * day }, "long-lifetime"},
		"delivery":         {func(a *asking) { a.terms.Recipients = []string{"ours", "delivery"} }, ""},
		"loose terms":      {func(a *asking) { a.terms.Retention, a.terms.Recipients = "indefinitely", []string{"public"} }, "kept-indefinitely passed-on"},
	} {
		a := asking{
			party: trust.Member{Name: "Books", Address: "books.example", Roles: []trust.Role{trust.RelyingParty}, Assurance: "high"},
			terms: stanzas.Terms{}.OrDefault(), lifetime: 365 * day, federationAge: 1000 * day, certAge: 100 * day,
		}
		c.change(&a)
		var codes []string
		for _, w := range a.warnings(t) {
			codes = append(codes, w.Code)
		}
		if got := strings.Join(codes, " "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
