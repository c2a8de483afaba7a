package credential

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// linkKey is fixed, so that fuzzing workers agree on it.
var linkKey = seal.DeriveKey(seal.Secret{1}, "link")

func example() Credential {
	return Credential{
		ID:         "7example",
		Issued:     time.Date(2030, 1, 31, 12, 0, 0, 5000, time.UTC),
		Repository: "hospital.example.org",
		Filters: []Filter{
			{Event: "accident", Purpose: "treatment", Responder: "ambulance"},
			{Event: "on-scene", LeastSeverity: "minor", Purpose: "treatment", Responder: "ambulance", Sections: []string{"health.allergies", "health.trauma"}},
		},
		Sources:  []Source{{Address: "emergência@example.org", Opens: true}, {ServiceType: "ambulance"}},
		Backstop: 12 * time.Hour,
	}
}

// withFilters returns a credential with n filters of as many sections as are allowed.
func withFilters(n int) Credential {
	c := example()
	f := c.Filters[0]
	for i := range stanzas.MaxAttributes {
		f.Sections = append(f.Sections, fmt.Sprint("s", i))
	}
	c.Filters, c.Restricted, c.Backstop = slices.Repeat([]Filter{f}, n), true, MaxBackstop
	return c
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func signer() *ecdsa.PrivateKey { return must(linkKey.ECDSA()) }

func signed(c Credential) string { return string(must(Sign(c, signer()))) }

func wantCode(t *testing.T, err error, want stanzas.Code) {
	t.Helper()
	if refusal, ok := errors.AsType[*stanzas.Error](err); !ok || refusal.Code != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func wantCredential(t *testing.T, xml string, want Credential) {
	t.Helper()
	if got, err := Verify([]byte(xml), linkKey.Public()); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v (%v), want %+v, from\n%s", got, err, want, xml)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, c := range []Credential{example(), withFilters(32)} {
		wantCredential(t, signed(c), c)

		var stored Credential
		if err := json.Unmarshal(must(json.Marshal(c)), &stored); err != nil || !reflect.DeepEqual(stored, c) {
			t.Errorf("JSON gave back %+v (%v), want %+v", stored, err, c)
		}
	}
}

func TestIssuedIsWrittenInUTC(t *testing.T) {
	c := example()
	c.Issued = c.Issued.In(time.FixedZone("", -3*60*60))
	wantCredential(t, signed(c), example())
}

// One signature in 128 has an r or s that starts with a zero byte.
func TestShortScalarsArePadded(t *testing.T) {
	key, message := signer(), []byte("message")
	for short := false; !short; {
		signature := must(signRaw(key, message))
		if !verifyRaw(linkKey.Public(), message, signature) {
			t.Fatalf("%x does not verify", signature)
		}
		short = signature[0] == 0 || signature[scalarSize] == 0
	}
}

func TestSignRefuses(t *testing.T) {
	for code, changes := range map[stanzas.Code]map[string]func(*Credential){
		stanzas.Invalid: {
			"no ID":              func(c *Credential) { c.ID = "" },
			"markup in the ID":   func(c *Credential) { c.ID = `a"b` },
			"no time":            func(c *Credential) { c.Issued = time.Time{} },
			"a five-digit year":  func(c *Credential) { c.Issued = c.Issued.AddDate(8000, 0, 0) },
			"no repository":      func(c *Credential) { c.Repository = "" },
			"a full address":     func(c *Credential) { c.Repository += "/ward" },
			"a control":          func(c *Credential) { c.Repository = "a\x01b.example.org" },
			"a short backstop":   func(c *Credential) { c.Backstop = MinBackstop - time.Second },
			"a long backstop":    func(c *Credential) { c.Backstop = MaxBackstop + time.Second },
			"part of a second":   func(c *Credential) { c.Backstop += time.Millisecond },
			"no filter":          func(c *Credential) { c.Filters = nil },
			"no event":           func(c *Credential) { c.Filters[1].Event = "" },
			"no purpose":         func(c *Credential) { c.Filters[1].Purpose = "" },
			"no responder":       func(c *Credential) { c.Filters[1].Responder = "" },
			"a phrase":           func(c *Credential) { c.Filters[1].LeastSeverity = "quite bad" },
			"a wildcard section": func(c *Credential) { c.Filters[1].Sections[1] = "health.*" },
			"a section twice":    func(c *Credential) { c.Filters[1].Sections[1] = "health.allergies" },
			"no source":          func(c *Credential) { c.Sources = nil },
			"an empty source":    func(c *Credential) { c.Sources[1] = Source{} },
			"a double source":    func(c *Credential) { c.Sources[0].ServiceType = "dispatch" },
			"capitals":           func(c *Credential) { c.Sources[0].Address = "Dispatch.example.org" },
		},
		stanzas.TooLarge: {
			"sections": func(c *Credential) { c.Filters[0].Sections = append(withFilters(1).Filters[0].Sections, "more") },
			"filters":  func(c *Credential) { c.Filters = slices.Repeat(c.Filters[:1], MaxFilters+1) },
			"sources":  func(c *Credential) { c.Sources = slices.Repeat(c.Sources[:1], MaxSources+1) },
			"bytes":    func(c *Credential) { *c = withFilters(MaxFilters) },
			"a name":   func(c *Credential) { c.Filters[1].Sections[0] = strings.Repeat("a", 65) },
		},
	} {
		for name, change := range changes {
			t.Run(name, func(t *testing.T) {
				c := example()
				change(&c)
				_, err := Sign(c, signer())
				wantCode(t, err, code)
			})
		}
	}
}

func TestOnlyTheLinkKeyWillDo(t *testing.T) {
	_, err := Sign(example(), nil)
	wantCode(t, err, stanzas.Invalid)
	_, err = Sign(example(), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	wantCode(t, err, stanzas.Invalid)
	for _, key := range []seal.PublicKey{{}, seal.NewKey().Public()} {
		_, err = Verify([]byte(signed(example())), key)
		wantCode(t, err, stanzas.Invalid)
	}
}
