package testenv

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// SlapdPassword is the password of cn=root under each database's suffix.
const SlapdPassword = "root of the test directory"

// A SlapdDatabase is one tree of a directory.
type SlapdDatabase struct {
	Suffix   string
	Settings string // further lines of slapd.conf
	LDIF     string // its entries, parents first
}

// A Slapd is a private OpenLDAP server.
type Slapd struct {
	// Address and TLSAddress are for ldap:// and ldaps://.
	Address, TLSAddress string
	// Log names the file in which the server records each operation since it last started.
	Log string

	binary, config string
	process        *daemon.Process
}

// StartSlapd starts a server that stops with the test. It has the schemas of
// inetOrgPerson and OpenLDAPperson, and then the global settings given.
func StartSlapd(t testing.TB, settings string, databases ...SlapdDatabase) *Slapd {
	t.Helper()
	dir := t.TempDir()
	s := &Slapd{binary: Tool(t, "slapd", "slapd"), config: filepath.Join(dir, "slapd.conf"), Log: filepath.Join(dir, "slapd.log")}
	var config strings.Builder
	for _, schema := range []string{"core", "cosine", "inetorgperson", "nis", "openldap"} {
		fmt.Fprintf(&config, "include /etc/ldap/schema/%s.schema\n", schema)
	}
	fmt.Fprintf(&config, "modulepath /usr/lib/ldap\nmoduleload back_mdb\n%s\n", settings)
	for _, db := range databases {
		fmt.Fprintf(&config, "database mdb\ndbnosync\nsuffix %q\ndirectory %q\nrootdn %q\nrootpw %q\nindex objectClass,uid eq\n%s\n",
			db.Suffix, t.TempDir(), "cn=root,"+db.Suffix, SlapdPassword, db.Settings)
	}
	if err := os.WriteFile(s.config, []byte(config.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, db := range databases {
		load := exec.CommandContext(t.Context(), s.binary, "-T", "add", "-q", "-f", s.config, "-b", db.Suffix)
		load.Stdin = strings.NewReader(db.LDIF)
		if output, err := load.CombinedOutput(); err != nil {
			t.Fatalf("load %s: %v\n%s", db.Suffix, err, output)
		}
	}
	err := daemon.WithPorts([]int{0, 0}, func(ports []int) error {
		s.Address, s.TLSAddress = daemon.Loopback(ports[0]), daemon.Loopback(ports[1])
		return s.start(t.Context())
	})
	if err != nil {
		t.Fatalf("start slapd: %v", err)
	}
	t.Cleanup(s.Stop)
	return s
}

// Stop kills the server, which keeps its data.
func (s *Slapd) Stop() { s.process.Kill() }

// Restart stops the server if it is running, and starts it on the same addresses.
func (s *Slapd) Restart(t testing.TB) {
	t.Helper()
	s.Stop()
	if err := s.start(t.Context()); err != nil {
		t.Fatalf("restart slapd: %v", err)
	}
}

func (s *Slapd) start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	process, err := daemon.Start(ctx, daemon.Program{
		Cmd:       exec.Command(s.binary, "-d", "stats", "-f", s.config, "-h", "ldap://"+s.Address+" ldaps://"+s.TLSAddress),
		Log:       s.Log,
		Ready:     "slapd starting",
		PortInUse: "Address already in use",
	})
	if err != nil {
		return err
	}
	s.process = process
	// It says that it is starting just before it listens.
	for _, address := range []string{s.Address, s.TLSAddress} {
		if err := awaitListener(ctx, address); err != nil {
			process.Kill()
			return err
		}
	}
	return nil
}

func awaitListener(ctx context.Context, address string) error {
	for {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			return conn.Close()
		}
		select {
		case <-time.After(5 * time.Millisecond):
		case <-ctx.Done():
			return err
		}
	}
}
