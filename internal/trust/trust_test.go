package trust

import (
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() crypto.Signer { return seal.NewKey().Signer().Key }

var (
	shop       = Member{Address: "shop@example.org", Name: "Livraria São João", Roles: []Role{RelyingParty}, ServiceType: "shop"}
	university = Class{Name: "university", Vouches: []string{"birthdate", "edu.*"}}
)

// A world is a root, and a verifier whose clock and list the test sets.
type world struct {
	ca      *CA
	now     time.Time
	list    *x509.RevocationList
	down    bool
	fetches int
	*Verifier
}

func newWorld() *world {
	w := &world{now: time.Date(2027, 6, 1, 12, 0, 0, 0, time.UTC)}
	w.ca = must(NewCA("Root", newKey(), w.now))
	w.revoke()
	w.Verifier = NewVerifier([]*x509.Certificate{w.ca.Root}, func(context.Context, string) ([]byte, error) {
		if w.fetches++; w.down {
			return nil, stanzas.Errorf(stanzas.Revoked, "a code of the broker's choosing")
		}
		return w.list.Raw, nil
	}, func() time.Time { return w.now })
	return w
}

func (w *world) revoke(certs ...*x509.Certificate) {
	w.list = must(w.ca.RevocationList(w.list, w.now, RevocationListLifetime, certs...))
}

func (w *world) issue() *x509.Certificate {
	return must(w.ca.IssueMember(shop, newKey().Public(), w.now, MemberLifetime))
}

func (w *world) expect(t *testing.T, when string, cert *x509.Certificate, want error, mention string) {
	t.Helper()
	if _, err := w.Member(t.Context(), cert, RelyingParty); !errors.Is(err, want) || err != nil && !strings.Contains(err.Error(), mention) {
		t.Errorf("%s: %v, want %v with %q", when, err, want, mention)
	}
}

func TestCertificatesSayWhatWasIssued(t *testing.T) {
	w := newWorld()
	if got, err := w.Member(t.Context(), w.issue(), RelyingParty); err != nil || !reflect.DeepEqual(got, shop) {
		t.Errorf("got %+v, %v", got, err)
	}
	class, err := w.Class(t.Context(), must(w.ca.IssueClass(university, newKey().Public(), w.now)))
	if err != nil || !reflect.DeepEqual(class, university) {
		t.Fatalf("got %+v, %v", class, err)
	}
	for name, want := range map[string]bool{"edu.student": true, "birthdate": true, "birthdate.year": false, "education": false, "bank.cardholder": false} {
		if class.MayVouch(name) != want {
			t.Errorf("MayVouch(%s) = %v", name, !want)
		}
	}
}

func TestOnlyTheRightCertificateWillDo(t *testing.T) {
	w := newWorld()
	w.expect(t, "no certificate", nil, stanzas.Invalid, "certificate")
	w.expect(t, "another root with the same name", newWorld().issue(), stanzas.Invalid, "not trusted")
	w.expect(t, "the root itself", w.ca.Root, stanzas.Invalid, "member")
	w.expect(t, "a class certificate", must(w.ca.IssueClass(university, newKey().Public(), w.now)), stanzas.Invalid, "member")
	cert := w.issue()
	if _, err := w.Member(t.Context(), cert, Authority); !errors.Is(err, stanzas.Invalid) {
		t.Errorf("a shop as an authority: %v", err)
	}
	if _, err := w.Class(t.Context(), cert); !errors.Is(err, stanzas.Invalid) {
		t.Errorf("a member certificate as a class: %v", err)
	}
	w.now = w.now.Add(MemberLifetime + time.Second)
	w.revoke()
	w.expect(t, "after its end", cert, stanzas.Invalid, "renew")
}

func TestClassCertificatesOfOneYearDifferOnlyInKeyAndSerial(t *testing.T) {
	w := newWorld()
	first := must(w.ca.IssueClass(university, newKey().Public(), w.now))
	second := must(w.ca.IssueClass(Class{Name: "university", Vouches: []string{"edu.*", "birthdate"}}, newKey().Public(), w.now.AddDate(0, 4, 3)))
	for _, c := range []*x509.Certificate{first, second} {
		c.Raw, c.RawTBSCertificate, c.RawSubjectPublicKeyInfo, c.PublicKey, c.SerialNumber, c.Signature = nil, nil, nil, nil, nil, nil
	}
	if !reflect.DeepEqual(first, second) {
		t.Errorf("%+v\n%+v", first, second)
	}
}

func TestRevocation(t *testing.T) {
	w := newWorld()
	cert, other := w.issue(), w.issue()
	w.expect(t, "at first", cert, nil, "")
	before := w.list

	w.revoke(cert)
	w.now = w.now.Add(RefreshInterval)
	w.expect(t, "once the list is refreshed", cert, stanzas.Invalid, "revoked")
	w.expect(t, "another certificate", other, nil, "")
	if w.fetches != 2 {
		t.Errorf("fetched the list %d times, want once in each interval", w.fetches)
	}

	w.list, w.now = before, w.now.Add(RefreshInterval)
	w.expect(t, "when an older list is served", cert, stanzas.Invalid, "revoked")
	w.list, w.now = newWorld().list, w.now.Add(RefreshInterval)
	w.expect(t, "when a forged list is served", cert, stanzas.Invalid, "revoked")
}

func TestWithoutAFreshListNothingIsGood(t *testing.T) {
	w := newWorld()
	cert := w.issue()
	w.down = true
	w.expect(t, "never fetched", cert, stanzas.Unavailable, "revocation list")
	if _, err := w.Member(t.Context(), cert, RelyingParty); errors.Is(err, stanzas.Revoked) {
		t.Error("the source chose the error's code")
	}
	if _, err := w.Lenient().Member(t.Context(), cert, RelyingParty); err != nil {
		t.Errorf("a lenient verifier: %v", err)
	}

	w.Remember(Fingerprint(w.ca.Root), w.list.Raw)
	w.expect(t, "source down, list still good", cert, nil, "")
	w.now = w.now.Add(RevocationListLifetime - time.Second)
	w.expect(t, "in its last second", cert, nil, "")
	w.down, w.now = false, w.now.Add(time.Second)
	w.expect(t, "stale", cert, stanzas.Unavailable, "ofelia ca crl")
	w.revoke()
	w.expect(t, "signed again", cert, nil, "")
}

func TestBadProfilesAreNotIssued(t *testing.T) {
	w := newWorld()
	for name, change := range map[string]func(*Member){
		"a resource":      func(m *Member) { m.Address += "/x" },
		"upper case":      func(m *Member) { m.Address = "Shop.example.org" },
		"a control code":  func(m *Member) { m.Name = "Shop\x1b[2J" },
		"a text override": func(m *Member) { m.Name = "Shop\u202e" },
		"no role":         func(m *Member) { m.Roles = nil },
		"a phrase":        func(m *Member) { m.ServiceType = "wine shop" },
	} {
		m := shop
		change(&m)
		if _, err := w.ca.IssueMember(m, newKey().Public(), w.now, MemberLifetime); err == nil {
			t.Errorf("%s was certified", name)
		}
	}
	if _, err := w.ca.IssueClass(Class{Name: "oracle", Vouches: []string{"*"}}, newKey().Public(), w.now); err == nil {
		t.Error("a class may vouch for everything")
	}
}
