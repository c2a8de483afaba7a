package federation_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

const year = 365 * 24 * time.Hour

func initialised(t *testing.T) (*federation.Federation, *testenv.Clock) {
	t.Helper()
	clock := testenv.NewClock(time.Date(2030, time.June, 1, 0, 0, 0, 0, time.UTC))
	site := federation.Site{Domain: "ofelia.localhost", BOSH: "http://127.0.0.1:5280/http-bind", Component: "127.0.0.1:5347"}
	f, err := federation.Init(t.TempDir(), `The "Test" Federation`, "", site, federation.Hardware{}, clock.Now)
	if err != nil {
		t.Fatal(err)
	}
	return f, clock
}

func party(name, address string, key crypto.PublicKey) federation.Applicant {
	return federation.Applicant{Name: name, Key: key, Member: trust.Member{Name: name, Address: address + ".ofelia.localhost", Roles: []trust.Role{trust.RelyingParty}}}
}

func certifiedKey(t *testing.T, f *federation.Federation, file string) *ecdsa.PublicKey {
	t.Helper()
	cert, err := trust.ReadCertificate(filepath.Join(f.Dir, file))
	if err != nil {
		t.Fatal(err)
	}
	return cert.PublicKey.(*ecdsa.PublicKey)
}

func TestOnlyCertificatesAndTheListArePublic(t *testing.T) {
	f, _ := initialised(t)
	err := filepath.Walk(f.Dir, func(path string, info fs.FileInfo, err error) error {
		if err != nil || info.IsDir() || runtime.GOOS == "windows" {
			return err
		}
		if ext := filepath.Ext(path); ext != ".crt" && ext != ".crl" && info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestRenewalKeepsKeysAndRevocationReachesEveryCertificate(t *testing.T) {
	f, clock := initialised(t)
	member, class := certifiedKey(t, f, "university/member.crt"), certifiedKey(t, f, "university/class.crt")
	if fresh, err := f.Renew("university"); err != nil || len(fresh) != 1 {
		t.Fatalf("with the class certificate still long, renewed %d: %v", len(fresh), err)
	}
	clock.Advance(3 * year)
	if fresh, err := f.Renew("university"); err != nil || len(fresh) != 2 {
		t.Fatalf("with both expired, renewed %d: %v", len(fresh), err)
	}
	if !member.Equal(certifiedKey(t, f, "university/member.crt")) || !class.Equal(certifiedKey(t, f, "university/class.crt")) {
		t.Error("renewal changed a key")
	}

	if _, err := f.RevokeMember(year, "university.ofelia.localhost"); err != nil {
		t.Fatal(err)
	}
	issued, err := f.Issued()
	if err != nil || len(issued) != 7 {
		t.Fatalf("%d issued: %v", len(issued), err)
	}
	for _, c := range issued {
		if (c.Status == federation.Revoked) != (c.Holder == "university") {
			t.Errorf("%s's %s is %s", c.Holder, c.File(), c.Status)
		}
	}
}

func TestRevokingASerialRevokesItsKey(t *testing.T) {
	f, _ := initialised(t)
	fresh, err := f.Renew("university")
	if err != nil {
		t.Fatal(err)
	}
	revoked, err := f.RevokeMember(year, "0"+strings.ToUpper(fresh[0].Serial))
	if err != nil || len(revoked) != 2 || revoked[0].Class != nil || revoked[1].Class != nil {
		t.Errorf("revoked %+v (%v), want both member certificates", revoked, err)
	}
}

func TestWhoMayJoin(t *testing.T) {
	f, _ := initialised(t)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := f.RevokeMember(year, "shop"); err != nil {
		t.Fatal(err)
	}
	for want, a := range map[string]federation.Applicant{
		"is a member already":          party("second", "university", nil),
		"cannot be called":             party("../outside", "outside", nil),
		"already exists":               party("shop", "shop", nil),
		"was the name of":              party("shop", "elsewhere", key.Public()),
		"issued to shop (revoked)":     party("shop", "shop", certifiedKey(t, f, "shop/member.crt")),
		"issued to university (valid)": party("second", "second", certifiedKey(t, f, "university/class.crt")),
		"the root's key":               party("second", "second", certifiedKey(t, f, federation.RootFile)),
	} {
		if _, err := f.Join(a); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	joined, err := f.Join(party("shop", "shop", key.Public()))
	if err != nil || joined.Config != "" || !key.PublicKey.Equal(certifiedKey(t, f, "shop/member.crt")) {
		t.Errorf("a revoked member with a new key got %+v: %v", joined, err)
	}
}

func TestJoinsAtOnceAreAllKept(t *testing.T) {
	f, _ := initialised(t)
	const joiners = 4
	var joins sync.WaitGroup
	for i := range joiners {
		joins.Go(func() {
			name := fmt.Sprint("new", i)
			if _, err := f.Join(party(name, name, nil)); err != nil {
				t.Error(err)
			}
		})
	}
	joins.Wait()
	if issued, err := f.Issued(); err != nil || len(issued) != 4+joiners {
		t.Errorf("%d certificates are recorded: %v", len(issued), err)
	}
	for _, file := range []string{federation.ProsodyFile, federation.EjabberdFile} {
		if snippet, err := os.ReadFile(filepath.Join(f.Dir, file)); err != nil || strings.Count(string(snippet), `"new`) != joiners {
			t.Errorf("%s (%v):\n%s", file, err, snippet)
		}
	}
}
