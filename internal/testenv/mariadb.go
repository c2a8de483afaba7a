package testenv

import (
	"context"
	"crypto/rand"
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
	mariadbd := Tool(t, "mariadbd", "mariadb-server")
	dir := t.TempDir()
	logFile := filepath.Join(dir, "server.log")

	// A directory is a database. Without grant tables no others are needed,
	// which saves the seconds that mariadb-install-db takes.
	database := "ofelia_" + rand.Text()[:8]
	if err := os.MkdirAll(filepath.Join(dir, "data", database), 0o700); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var dsn string
	err := daemon.WithPorts([]int{0}, func(ports []int) error {
		server, err := daemon.Start(ctx, daemon.Program{
			Cmd:       exec.Command(mariadbd, mariaDBFlags(dir, ports[0])...),
			Log:       logFile,
			Ready:     "ready for connections",
			PortInUse: "Address already in use",
		})
		if err != nil {
			return err
		}
		t.Cleanup(func() {
			server.Kill() // Its data is about to be deleted.
			showOnFailure(t, logFile)
		})
		dsn = fmt.Sprintf("root@tcp(%s)/%s", daemon.Loopback(ports[0]), database)
		return nil
	})
	if err != nil {
		t.Fatalf("start MariaDB: %v", err)
	}
	return dsn
}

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
