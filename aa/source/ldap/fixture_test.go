package ldap_test

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/ldap"
	"github.com/ofelia-federation/ofelia/aa/source/ldif"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// schema has the parts of eduPerson and SCHAC that the tests use, which Debian does not ship.
const schema = `
attributetype ( 1.3.6.1.4.1.5923.1.1.1.1 NAME 'eduPersonAffiliation' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( 1.3.6.1.4.1.5923.1.1.1.5 NAME 'eduPersonPrimaryAffiliation' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( 1.3.6.1.4.1.25178.1.2.3 NAME 'schacDateOfBirth' EQUALITY numericStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.36 )
objectclass ( 1.3.6.1.4.1.5923.1.1.2 NAME 'eduPerson' AUXILIARY MAY ( eduPersonAffiliation $ eduPersonPrimaryAffiliation ) )
`

const (
	college = "o=college"
	root    = "cn=root," + college
)

// A site is a server, and the files that a client of it needs.
type site struct {
	*testenv.Slapd
	caFile, passwordFile string
}

// start serves the databases with a certificate for 127.0.0.1.
func start(t *testing.T, databases ...testenv.SlapdDatabase) site {
	t.Helper()
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	certFile := write(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	keyFile := write(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	settings := fmt.Sprintf("%sTLSCertificateFile %q\nTLSCertificateKeyFile %q", schema, certFile, keyFile)
	return site{testenv.StartSlapd(t, settings, databases...), certFile, write(t, testenv.SlapdPassword+"\r\n")}
}

func startCollege(t *testing.T, others ...testenv.SlapdDatabase) site {
	t.Helper()
	return start(t, append(others, testenv.SlapdDatabase{Suffix: college, LDIF: read(t, "testdata/college.ldif")})...)
}

// config may read everything under base, passwords too.
func (s site) config(base string) ldap.Config {
	return ldap.Config{URL: "ldap://" + s.Address, Base: base, BindDN: "cn=root," + base, PasswordFile: s.passwordFile}
}

func open(t *testing.T, cfg ldap.Config) *ldap.Directory {
	t.Helper()
	d, err := ldap.Open(cfg, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// both opens the server, and the file at path with the same mapping.
func both(t *testing.T, cfg ldap.Config, path string) map[string]source.Source {
	t.Helper()
	file, err := ldif.Open(ldif.Config{Path: path, Key: cfg.Key, Languages: cfg.Languages, Attributes: cfg.Attributes, Types: cfg.Types}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return map[string]source.Source{"ldap": open(t, cfg), "ldif": file}
}

// everything returns all that s holds about subject.
func everything(t *testing.T, s source.Source, subject string) (map[string]any, error) {
	names, err := s.Attributes(t.Context(), subject)
	if err != nil {
		return nil, err
	}
	return s.Values(t.Context(), subject, names)
}

func expect(t *testing.T, sources map[string]source.Source, subject string, want map[string]any) {
	t.Helper()
	for kind, s := range sources {
		if got, err := everything(t, s, subject); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %q has\n%q, %v; want\n%q", kind, subject, got, err, want)
		}
	}
}

func expectError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got the error %v, want one that says %q", err, cause)
	}
}

// parentsFirst orders the entries of a file as the server needs them.
func parentsFirst(text string) string {
	entries := strings.Split(strings.TrimSpace(strings.ReplaceAll(text, "\n ", "")), "\n\n")
	depth := func(entry string) int {
		_, rest, _ := strings.Cut(entry, "dn: ")
		dn, _, _ := strings.Cut(rest, "\n")
		return strings.Count(dn, ",")
	}
	slices.SortStableFunc(entries, func(a, b string) int { return cmp.Compare(depth(a), depth(b)) })
	return strings.Join(entries, "\n\n") + "\n"
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
