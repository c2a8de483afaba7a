package e2e

import (
	"bytes"
	"crypto/x509"
	"database/sql"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// files returns the content of every file that matches a pattern, and there must be one.
func (w *world) files(pattern string) [][]byte {
	w.t.Helper()
	var contents [][]byte
	for _, path := range must(filepath.Glob(pattern))(w.t) {
		contents = append(contents, must(os.ReadFile(path))(w.t))
	}
	if len(contents) == 0 {
		w.t.Fatalf("no file matches %s", pattern)
	}
	return contents
}

// databaseFiles returns a member's SQLite file and its journals, byte for byte.
func (w *world) databaseFiles(name string) [][]byte {
	w.t.Helper()
	cfg := w.Files[name].Node
	return w.files(cfg.Resolve(cfg.Database.Path) + "*")
}

// database opens a member's SQLite file as its operator could.
func (w *world) database(name string) *sql.DB {
	w.t.Helper()
	cfg := w.Files[name].Node
	db := must(sql.Open("sqlite", cfg.Resolve(cfg.Database.Path)+"?_pragma=busy_timeout(30000)"))(w.t)
	w.t.Cleanup(func() { _ = db.Close() })
	return db
}

func (w *world) exec(db *sql.DB, statement string) {
	w.t.Helper()
	must(db.ExecContext(w.ctx, statement))(w.t)
}

func (w *world) rows(db *sql.DB, query string) [][]string {
	w.t.Helper()
	rows, err := db.QueryContext(w.ctx, query)
	check(w.t, err)
	defer rows.Close()
	var all [][]string
	for rows.Next() {
		cells := make([][]byte, len(must(rows.Columns())(w.t)))
		pointers := make([]any, len(cells))
		for i := range cells {
			pointers[i] = &cells[i]
		}
		check(w.t, rows.Scan(pointers...))
		texts := make([]string, len(cells))
		for i, cell := range cells {
			texts[i] = string(cell)
		}
		all = append(all, texts)
	}
	check(w.t, rows.Err())
	return all
}

// cells returns every cell of a member's database, unlocked with its key.
func (w *world) cells(name string) [][]byte {
	w.t.Helper()
	return slices.Concat(w.unlockedRows(name)...)
}

func (w *world) unlockedRows(name string) [][][]byte {
	w.t.Helper()
	db, keyed := w.database(name), w.openNode(name)
	defer keyed.Close()
	var rows [][][]byte
	for _, table := range w.rows(db, `SELECT name FROM sqlite_schema WHERE type = 'table'`) {
		for _, row := range w.rows(db, `SELECT * FROM `+table[0]) {
			var cells [][]byte
			for _, cell := range row {
				text := []byte(cell)
				for _, place := range []string{row[0], row[0] + " evidence", row[0] + " brief", row[0] + " credential", "audit " + row[0]} {
					var unlocked json.RawMessage
					if keyed.DB.Locked(place, &unlocked).Scan([]byte(cell)) == nil {
						text = unlocked
					}
				}
				cells = append(cells, text)
			}
			rows = append(rows, cells)
		}
	}
	return rows
}

func (w *world) encryptionKey(name string) seal.PrivateKey {
	w.t.Helper()
	cfg := w.Files[name].Node
	return must(seal.PrivateKeyOf(must(trust.ReadKey(cfg.Resolve(cfg.Identity.EncryptionKey)))(w.t)))(w.t)
}

// signer loads a certificate and its key from the federation's directory.
func (w *world) signer(pair config.KeyPair) seal.Signer {
	w.t.Helper()
	return seal.Signer{
		Key:         must(trust.ReadKey(filepath.Join(w.Dir, pair.Key)))(w.t),
		Certificate: must(trust.ReadCertificate(filepath.Join(w.Dir, pair.Certificate)))(w.t),
	}
}

func (w *world) certificate(name string) *x509.Certificate {
	w.t.Helper()
	return w.signer(w.Files[name].Node.Identity.KeyPair).Certificate
}

func TestNoSecretOrSubjectIsStoredInTheClear(t *testing.T) {
	w := newWorld(t)
	const subject = "matriculation-550172"
	w.University.Data.Set(subject, field, "Palaeography")
	wallet := must(w.EmptyWallet(w.ctx))(t)
	links := []string{must(w.Broker.Invite(w.ctx))(t), must(w.University.Invite(w.ctx, subject))(t)}
	phrase := must(wallet.Scan(w.ctx, links[0]))(t).RecoveryPhrase
	must(wallet.Scan(w.ctx, links[1]))(t)
	// A counted answer is kept by the authority, and an unanswered request keeps its share.
	token := w.grantOn(walletsim.Approval{Uses: 5}, wallet, field)
	w.reads(token, field, "Palaeography")
	links = append(links, w.scanned(rp.Ask{Attributes: []string{field}}, wallet).Link, must(w.University.Invite(w.ctx, subject))(t))

	secrets := []string{subject, token.Subject, "Palaeography", phrase, wallet.Config.Passphrase}
	addKey := func(key seal.Secret) { secrets = append(secrets, string(key[:]), string(must(key.MarshalText())(t))) }
	for _, text := range links {
		addKey(must(link.Parse(text))(t).Secret)
	}
	keys := regexp.MustCompile(`"(?:channel|share)":"([\w-]{43})"`).FindAllSubmatch(bytes.Join(w.cells("shop"), nil), -1)
	equal(t, "a share, and a channel key in its record and its brief", len(keys), 3)
	for _, match := range keys {
		var key seal.Secret
		check(t, key.UnmarshalText(match[1]))
		addKey(key)
	}

	for _, name := range []string{"broker", "university", "shop"} {
		newView().see(w.databaseFiles(name)...).mustLack(t, "the database of the "+name, secrets...)
	}
	newView().see(w.notes(logged)...).mustLack(t, "the logs", secrets...)
	file := newView().see(w.files(filepath.Join(wallet.Config.Dir, "*"))...)
	file.mustLack(t, "the wallet's file", append(secrets, field, "Foxglove", w.Address("university"))...)

	file.mustHold(t, "the wallet's file", "argon2id")
	newView().see(w.databaseFiles("broker")...).mustHold(t, "the broker's files", w.Address("shop"))
	newView().see(w.cells("university")...).mustHold(t, "the university's database, unlocked", subject, token.Subject)
}
