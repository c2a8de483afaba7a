package sql

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Nothing is dialled here: a connection is made only for a query.
func TestPlainTextStaysOnLoopback(t *testing.T) {
	cfg := Config{DSNFile: filepath.Join(t.TempDir(), "dsn")}
	for address, protected := range map[string]bool{
		"tcp(127.0.0.1)/db": true, "tcp([::1]:3306)/db": true, "tcp(localhost)/db": true, "unix(/no/such.sock)/db": true,
		"tcp(db.invalid)/db?tls=true":                               true,
		"tcp(db.invalid)/db":                                        false,
		"tcp(db.invalid)/db?tls=skip-verify":                        false,
		"tcp(db.invalid)/db?tls=preferred":                          false,
		"tcp(db.invalid)/db?tls=true&allowFallbackToPlaintext=true": false,
	} {
		if err := os.WriteFile(cfg.DSNFile, []byte("ofelia:x@"+address), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, cfg.AllowPlaintext = range []bool{false, true} {
			db, err := cfg.openMySQL()
			if err == nil {
				err = db.Close()
			}
			if (err == nil) != (protected || cfg.AllowPlaintext) || err != nil && !strings.Contains(err.Error(), "allow_plaintext") {
				t.Errorf("%s, waived %t: got %v", address, cfg.AllowPlaintext, err)
			}
		}
	}
}
