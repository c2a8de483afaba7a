package sql

import (
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
	_ "modernc.org/sqlite" // registers the driver

	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/secret"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

func (c *Config) openMySQL() (*sql.DB, error) {
	content, err := secret.Read(c.DSNFile)
	if err == nil {
		content, err = tomlfile.Text(c.DSNFile, content)
	}
	if err != nil {
		return nil, fmt.Errorf("dsn_file: %w", err)
	}
	// The driver's own errors may quote the password.
	malformed := fmt.Errorf("dsn_file: %s must hold one line such as user:password@tcp(host:3306)/database?tls=true", c.DSNFile)
	dsn := strings.TrimSpace(string(content))
	cfg, err := mysql.ParseDSN(dsn)
	if err != nil || dsn == "" || cfg.Net != "tcp" && cfg.Net != "tcp4" && cfg.Net != "tcp6" && cfg.Net != "unix" {
		return nil, malformed
	}
	if !c.AllowPlaintext && !isProtected(cfg) {
		return nil, errors.New("dsn_file: the database is not on loopback, so it needs verified TLS: put tls=true in the DSN, with no fallback, or waive that with allow_plaintext = true")
	}
	// Whatever the file says, the subject is bound by the server, and dates arrive as they are stored.
	cfg.InterpolateParams, cfg.MultiStatements, cfg.AllowAllFiles, cfg.ParseTime = false, false, false, false
	cfg.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(cfg)
	if err != nil {
		return nil, malformed
	}
	db := sql.OpenDB(connector)
	db.SetMaxIdleConns(8)
	// Firewalls drop older connections without a word, and a failover leaves them at the old server.
	db.SetConnMaxLifetime(3 * time.Minute)
	return db, nil
}

// isProtected reports whether the connection stays on this machine, or is sure to use verified TLS.
func isProtected(cfg *mysql.Config) bool {
	host, _, _ := net.SplitHostPort(cfg.Addr) // with no port, it counts as remote
	local := cfg.Net == "unix" || loopback.Host(host)
	return local || cfg.TLS != nil && !cfg.TLS.InsecureSkipVerify && !cfg.AllowFallbackToPlaintext
}

func (c *Config) openSQLite() (*sql.DB, error) {
	path, err := filepath.Abs(c.Path)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("path: %w", err)
	} else if info.IsDir() {
		return nil, errors.New("path is a directory: name the database's file")
	}
	settings := url.Values{"mode": {"ro"}, "_pragma": {"busy_timeout(5000)", "query_only(1)"}}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings.Encode()}
	db, err := sql.Open("sqlite", uri.String())
	if err != nil {
		return nil, err
	}
	// A connection that was kept would go on reading a file that has been replaced or removed.
	db.SetMaxIdleConns(0)
	db.SetConnMaxLifetime(time.Nanosecond)
	return db, nil
}
