package testenv

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// MariaDB starts a private server that stops with the test, and returns the DSN
// of an empty database on it, in the form that go-sql-driver/mysql reads. The
// server has no accounts, so the DSN may also create further databases.
func MariaDB(t testing.TB) string {
	t.Helper()
	return startMariaDB(t).DSN
}

// A MariaDBServer can be killed, and started again with its port and its data.
type MariaDBServer struct {
	DSN string

	program, dir string
	port         int
	process      *daemon.Process
}

// StartMariaDB is [MariaDB] for a test that crashes the server.
func StartMariaDB(t testing.TB) *MariaDBServer {
	t.Helper()
	s := startMariaDB(t)
	// InnoDB cannot recover from a crash until its new files have been flushed,
	// which the clean stop at the end of an installation sees to.
	if err := errors.Join(s.process.Stop(), s.Start(t.Context())); err != nil {
		t.Fatalf("restart MariaDB: %v", err)
	}
	return s
}

func startMariaDB(t testing.TB) *MariaDBServer {
	t.Helper()
	s := &MariaDBServer{program: Tool(t, "mariadbd", "mariadb-server"), dir: t.TempDir()}

	// A directory is a database. Without grant tables no others are needed,
	// which saves the seconds that mariadb-install-db takes.
	database := "ofelia_" + rand.Text()[:8]
	if err := os.MkdirAll(filepath.Join(s.dir, "data", database), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := s.Start(t.Context()); err != nil {
		t.Fatalf("start MariaDB: %v", err)
	}
	t.Cleanup(func() {
		s.Kill() // Its data is about to be deleted.
		showOnFailure(t, s.logFile())
	})
	s.DSN = fmt.Sprintf("root@tcp(%s)/%s", daemon.Loopback(s.port), database)
	return s
}

// Start starts the server after [MariaDBServer.Kill], and returns once it has recovered.
func (s *MariaDBServer) Start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return daemon.WithPorts([]int{s.port}, func(ports []int) error {
		process, err := daemon.Start(ctx, daemon.Program{
			Cmd:       exec.Command(s.program, mariaDBFlags(s.dir, ports[0])...),
			Log:       s.logFile(),
			Ready:     "ready for connections",
			PortInUse: "Address already in use",
		})
		if err == nil {
			s.process, s.port = process, ports[0]
		}
		return err
	})
}

// Kill ends the server as a crash would. It may be called again.
func (s *MariaDBServer) Kill() { s.process.Kill() }

func (s *MariaDBServer) logFile() string { return filepath.Join(s.dir, "server.log") }

func mariaDBFlags(dir string, port int) []string {
	flags := []string{
		"--no-defaults",
		"--datadir=" + filepath.Join(dir, "data"),
		"--tmpdir=" + dir,
		"--socket=s", // Relative to the data, as a socket's path must be short.
		"--bind-address=127.0.0.1",
		fmt.Sprintf("--port=%d", port),
		"--skip-grant-tables",
		"--skip-name-resolve",
		"--character-set-server=utf8mb4",
		"--innodb-buffer-pool-size=32M",
		"--innodb-log-file-size=8M",
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--user=root")
	}
	return flags
}
