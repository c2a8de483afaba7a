package ldap_test

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/ldap"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func readsMori(t *testing.T, d *ldap.Directory) {
	t.Helper()
	if values, err := d.Values(t.Context(), "HMori", []string{"family_name"}); err != nil || values["family_name"] != "Mori" {
		t.Errorf("got %v, %v; want Mori", values, err)
	}
}

func TestConnections(t *testing.T) {
	t.Parallel()
	elsewhere, arrivals := listen(t)
	tree := func(name, settings, more string) testenv.SlapdDatabase {
		return testenv.SlapdDatabase{Suffix: "o=" + name, Settings: settings, LDIF: strings.ReplaceAll(
			"dn: o=@\nobjectClass: organization\no: @\n\ndn: uid=HMori,o=@\nobjectClass: inetOrgPerson\nuid: HMori\ncn: Mori\nsn: Mori\n\n"+more, "@", name)}
	}
	s := startCollege(t,
		tree("limited", "sizelimit 0", ""),
		tree("hidden", "access to attrs=uid by * search\naccess to * by * read", ""),
		tree("split", "", "dn: ou=far,o=@\nobjectClass: referral\nobjectClass: extensibleObject\nou: far\nref: ldap://"+elsewhere+"/ou=far,o=@\n"))
	anonymous := func(base string) ldap.Config { return ldap.Config{URL: "ldap://" + s.Address, Base: base} }

	t.Run("TLS", func(t *testing.T) {
		for url, startTLS := range map[string]bool{"ldaps://" + s.TLSAddress: false, "ldap://" + s.Address: true} {
			cfg := s.config(college)
			cfg.URL, cfg.StartTLS = url, startTLS
			_, err := ldap.Open(cfg, nil)
			expectError(t, err, "certificate")
			cfg.CAFile = s.caFile
			readsMori(t, open(t, cfg))
		}
	})

	t.Run("settings that the server refuses", func(t *testing.T) {
		wrong := s.config(college)
		wrong.PasswordFile = write(t, "mistyped")
		for cause, cfg := range map[string]ldap.Config{
			"check bind_dn and password_file": wrong,
			"check base":                      anonymous("ou=missing," + college),
		} {
			_, err := ldap.Open(cfg, nil)
			expectError(t, err, cause)
		}
	})

	t.Run("a partial answer is an error", func(t *testing.T) {
		d, err := ldap.Open(anonymous("o=limited"), nil)
		if err == nil {
			defer d.Close()
			_, err = d.Attributes(t.Context(), "HMori")
		}
		expectError(t, err, "Size Limit Exceeded")
		_, err = open(t, anonymous("o=hidden")).Attributes(t.Context(), "HMori")
		expectError(t, err, "does not show its uid")
	})

	t.Run("referrals are not followed", func(t *testing.T) {
		d := open(t, anonymous("o=split"))
		readsMori(t, d)
		_, err := d.Attributes(t.Context(), "someone")
		expectError(t, err, "referrals are not followed")
		_, err = ldap.Open(anonymous("ou=far,o=split"), nil)
		expectError(t, err, "referrals are not followed")
		if len(arrivals) > 0 {
			t.Error("the other server was called")
		}
	})

	t.Run("a restart goes unnoticed", func(t *testing.T) {
		before := open(t, s.config(college))
		s.Stop()
		during := open(t, s.config(college))
		s.Restart(t)
		readsMori(t, before)
		readsMori(t, during)
	})
}

// listen returns the address of a server that says nothing, and its connections.
func listen(t *testing.T) (string, <-chan net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	arrivals := make(chan net.Conn, 8)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			arrivals <- conn
		}
	}()
	return listener.Addr().String(), arrivals
}

func TestSilentServer(t *testing.T) {
	t.Parallel()
	address, arrivals := listen(t)
	go func() { _ = (<-arrivals).Close() }()
	d := open(t, ldap.Config{URL: "ldap://" + address, Base: college})

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupt := func(ctx context.Context, how func()) {
		failure := make(chan error)
		go func() {
			_, err := d.Attributes(ctx, "HMori")
			failure <- err
		}()
		conn := <-arrivals
		defer conn.Close()
		_, _ = conn.Read(make([]byte, 1)) // the search has begun
		how()
		if err := <-failure; !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want the read cancelled", err)
		}
		_, _ = io.Copy(io.Discard, conn) // ends once the source has hung up
	}
	interrupt(ctx, cancel)
	interrupt(t.Context(), func() { _ = d.Close() })
	_, err := d.Attributes(t.Context(), "HMori")
	expectError(t, err, "closed")
}

func TestUnsoundSettings(t *testing.T) {
	t.Parallel()
	address, arrivals := listen(t)
	for cause, spoil := range map[string]func(*ldap.Config){
		"a scheme and a host only": func(c *ldap.Config) { c.URL = "ldap://root:unspeakable@" + address },
		"encrypted already":        func(c *ldap.Config) { c.URL, c.StartTLS = "ldaps://"+address, true },
		"ca_file is set":           func(c *ldap.Config) { c.CAFile = "ca.pem" },
		"holds no certificate":     func(c *ldap.Config) { c.StartTLS, c.CAFile = true, write(t, "text") },
		"go together":              func(c *ldap.Config) { c.BindDN = root },
		"is empty":                 func(c *ldap.Config) { c.BindDN, c.PasswordFile = root, write(t, "\r\n") },
		"not a distinguished name": func(c *ldap.Config) { c.Base = "" },
		"filter is malformed":      func(c *ldap.Config) { c.Filter = "(a=b))(|(uid=*)" },
		"filter: userPassword":     func(c *ldap.Config) { c.Filter = "(&(userPassword=*)(userPassword=unspeakable))" },
		"never read":               func(c *ldap.Config) { c.Attributes = map[string]string{"x": "2.5.4.35"} },
	} {
		cfg := ldap.Config{URL: "ldap://" + address, Base: college}
		spoil(&cfg)
		_, err := ldap.Open(cfg, nil)
		if expectError(t, err, cause); err != nil && strings.Contains(err.Error(), "unspeakable") {
			t.Errorf("%v quotes a password", err)
		}
	}
	if len(arrivals) > 0 {
		t.Error("the server was called")
	}
}
