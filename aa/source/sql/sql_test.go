package sql_test

import (
	database "database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
	"github.com/ofelia-federation/ofelia/aa/source/sql"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "Valadim") {
		t.Errorf("got %v, want an error with %q and nothing private", err, words)
	}
}

// A registry is a database with two students in it.
type registry struct {
	*database.DB
	where sql.Config
}

func newRegistry(t *testing.T, driver, dsn string, where sql.Config) registry {
	db, err := database.Open(driver, dsn)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	r := registry{db, where}
	r.exec(t, `CREATE TABLE students (id VARCHAR(20), no INT, given TEXT, family TEXT, born DATE, sex CHAR(1),
		enrolled BOOLEAN, fees DECIMAL(8,2), city TEXT, extra TEXT)`,
		`INSERT INTO students VALUES ('ines.v7', 7, 'Inês', 'Valadim', '2004-03-21', 'F', 1, 1250.25, 'Porto', '{"locker": 17}'),
		('70412', 0, NULL, 'Serrano', NULL, '', 0, NULL, NULL, 'null')`,
		`CREATE TABLE courses (student VARCHAR(20), code TEXT)`,
		`INSERT INTO courses VALUES ('ines.v7', 'GEO-2'), ('ines.v7', 'CAR-1'), ('ines.v7', 'CAR-1')`)
	return r
}

func sqliteRegistry(t *testing.T) registry {
	path := filepath.Join(t.TempDir(), "the #1 registry.db")
	return newRegistry(t, "sqlite", path, sql.Config{Path: path})
}

func dsnFile(t *testing.T, dsn string) string {
	path := filepath.Join(t.TempDir(), "dsn")
	must(t, os.WriteFile(path, []byte(dsn+"\r\n"), 0o600))
	return path
}

func (r registry) exec(t *testing.T, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		_, err := r.Exec(statement)
		must(t, err)
	}
}

func (r registry) open(t *testing.T, cfg sql.Config) (*sql.Database, error) {
	cfg.Path, cfg.DSNFile = r.where.Path, r.where.DSNFile
	src, err := sql.Open(cfg, nil)
	if err == nil {
		t.Cleanup(func() { must(t, src.Close()) })
	}
	return src, err
}

// read returns as JSON the attribute x, which is the column x of a query.
func (r registry) read(t *testing.T, query, kind, subject string) (string, error) {
	src, err := r.open(t, sql.Config{Query: query, Columns: map[string]string{"x": "x"}, Types: map[string]string{"x": kind}})
	if err != nil {
		return "", err
	}
	values, err := src.Values(t.Context(), subject, []string{"x"})
	text, _ := json.Marshal(values["x"])
	return string(text), err
}

func TestSQLite(t *testing.T) { sqliteRegistry(t).test(t) }

func TestMariaDB(t *testing.T) {
	dsn := testenv.MariaDB(t)
	r := newRegistry(t, "mysql", dsn, sql.Config{DSNFile: dsnFile(t, dsn+"?interpolateParams=true&multiStatements=true&parseTime=true")})
	r.test(t)

	r.exec(t, `CREATE TABLE odd (id BIGINT UNSIGNED, flag BIT(1), padded DECIMAL(6,1) ZEROFILL, ratio FLOAT, never DATE, vague DATE)`,
		`INSERT INTO odd VALUES (18446744073709551615, 1, 7.5, 0.1, '0000-00-00', '1961-00-00')`)
	for _, c := range [][3]string{
		{"flag", "boolean", "true"}, {"padded", "number", "7.5"}, {"ratio", "number", "0.1"}, {"never", "date", "null"}, {"vague", "date", `"1961"`},
	} {
		if got, err := r.read(t, "SELECT id, "+c[0]+" AS x FROM odd WHERE id = ?", c[1], "18446744073709551615"); got != c[2] || err != nil {
			t.Errorf("%s: got %s, %v; want %s", c[0], got, err, c[2])
		}
	}

	r.exec(t, `CREATE SEQUENCE tickets`)
	_, err := r.read(t, "SELECT id, NEXTVAL(tickets) AS x FROM students WHERE id = ?", "number", "ines.v7")
	wantError(t, err, "1792") // it cannot run in a read-only transaction
}

func (r registry) test(t *testing.T) {
	t.Run("conformance", r.conform)
	t.Run("a look-alike is someone else", func(t *testing.T) {
		const byNumber = "SELECT no AS id, family AS x FROM students WHERE no = ?"
		const byID = "SELECT id, family AS x FROM students WHERE LOWER(id) = LOWER(?)"
		r.exec(t, `INSERT INTO students (id, no, family) VALUES ('INES.V7', 8, 'Other')`)
		for _, c := range [][3]string{
			{byNumber, "7", `"Quental"`}, {byNumber, "7x", "null"}, {byNumber, "07", "null"}, {byNumber, "7.0", "null"}, {byNumber, "anyone", "null"},
			{byID, "INES.V7", `"Other"`}, {byID, "ines.v7", `"Quental"`}, {byID, "inês.v7", "null"},
		} {
			if got, err := r.read(t, c[0], "string", c[1]); got != c[2] || err != nil {
				t.Errorf("%q: got %s, %v; want %s", c[1], got, err, c[2])
			}
		}
	})
	t.Run("what is doubtful is refused", func(t *testing.T) {
		for _, c := range [][3]string{
			{"SELECT student AS id, code AS x FROM courses WHERE student = ?", "string", "several rows"},
			{"SELECT id, 'Valadim' AS x FROM students WHERE id = ?", "boolean", "neither true nor false"},
			{"SELECT id, 'Valadim' AS x FROM students WHERE id = ?", "number", "not a number"},
			{"SELECT id, 'Valadim' AS x FROM students WHERE id = ?", "json", "not JSON"},
			{"SELECT id, '2004-03-21 23:00:00' AS x FROM students WHERE id = ?", "date", "DATE()"},
			{"SELECT id, '2004-02-30' AS x FROM students WHERE id = ?", "date", "not a date"},
			{"SELECT family AS x FROM students WHERE id = ?", "string", `key: the result has no column "id"`},
			{"SELECT id, given AS x, family AS X FROM students WHERE id = ?", "string", "two columns"},
			{"SELECT id, nmae AS x FROM students WHERE id = ?", "string", "nmae"},
			{"SELECT id, family AS x FROM students WHERE id = ':subject' -- ?", "string", "does not use the subject"},
			{"SELECT id, family AS x FROM students WHERE id = :id", "string", "the only one is :subject"},
			{"SELECT id, family AS x FROM students WHERE id = ?; DELETE FROM students", "string", "more than one statement"},
			{"DELETE FROM students WHERE id = ?", "string", "must begin with SELECT"},
			{"SELECT id, family AS x FROM students WHERE id = ?", "text", `use "string"`},
		} {
			_, err := r.read(t, c[0], c[1], "ines.v7")
			wantError(t, err, c[2])
		}
	})
	t.Run("rows may differ only in lists", func(t *testing.T) {
		src, err := r.open(t, sql.Config{
			Query:   "SELECT student AS id, code, code AS again FROM courses WHERE student = ?",
			Columns: map[string]string{"code": "edu.courses", "again": "edu.field"}, Lists: []string{"edu.courses"},
		})
		must(t, err)
		_, err = src.Attributes(t.Context(), "ines.v7")
		wantError(t, err, `differ in column "again"`)
	})
}

func (r registry) conform(t *testing.T) {
	src, err := r.open(t, sql.Config{
		Query: `/* whose? */ SELECT s.*, c.code, ':subject; ?' AS note FROM students s LEFT JOIN courses c ON c.student = s.id
			WHERE s.id = :subject OR s.id = ? ORDER BY c.code; -- that's all`,
		Columns: map[string]string{
			"Given": "given_name", "family": "family_name", "born": "birthdate", "sex": "gender", "enrolled": "edu.student",
			"fees": "edu.fees", "city": "address.locality", "extra": "edu.extra", "code": "edu.courses", "note": "edu.note",
		},
		Types: map[string]string{"edu.fees": "number", "edu.extra": "json"},
		Lists: []string{"edu.courses"},
	})
	must(t, err)
	if names, err := src.Attributes(t.Context(), "70412"); fmt.Sprint(names) != "[edu.note edu.student family_name name]" {
		t.Errorf("a row with gaps has %v, %v", names, err)
	}
	sourcetest.Run(t, sourcetest.Fixture{
		Source: src,
		People: map[string]map[string]any{
			"ines.v7": {
				"given_name": "Inês", "family_name": "Valadim", "birthdate": "2004-03-21", "gender": "female", "edu.student": true,
				"edu.fees": 1250.25, "address": map[string]any{"locality": "Porto"}, "edu.extra": map[string]any{"locker": 17},
				"edu.courses": []string{"CAR-1", "GEO-2"}, "edu.note": ":subject; ?",
			},
			"70412": {"name": "Serrano", "edu.student": false},
		},
		Change: func(t *testing.T) (subject, name string, value any) {
			r.exec(t, `UPDATE students SET family = 'Quental' WHERE no = 7`)
			return "ines.v7", "family_name", "Quental"
		},
		Break: func(t *testing.T) func() {
			r.exec(t, `ALTER TABLE students RENAME TO away`)
			return func() { r.exec(t, `ALTER TABLE away RENAME TO students`) }
		},
	})
}

var surnames = sql.Config{Query: "SELECT id, family FROM students WHERE id = ?", Columns: map[string]string{"family": "family_name"}}

func TestSQLiteFollowsItsFileAndChangesNothing(t *testing.T) {
	r, next := sqliteRegistry(t), sqliteRegistry(t)
	_, err := r.read(t, "WITH one AS (SELECT 1) UPDATE students SET family = ? RETURNING id, family AS x", "string", "ines.v7")
	wantError(t, err, "SQLite error 8") // the database is read-only
	_, err = r.read(t, "SELECT id, json_extract('{}', family) AS x FROM students WHERE id = ?", "string", "ines.v7")
	wantError(t, err, "SQLite error 1") // whose message would quote the name

	src, err := r.open(t, surnames)
	must(t, err)
	next.exec(t, `UPDATE students SET family = 'Quental'`)
	must(t, errors.Join(r.Close(), next.Close(), os.Rename(next.where.Path, r.where.Path)))
	if values, err := src.Values(t.Context(), "ines.v7", []string{"family_name"}); values["family_name"] != "Quental" {
		t.Errorf("a replaced file gave %v, %v", values, err)
	}
	must(t, os.Remove(r.where.Path))
	_, err = src.Attributes(t.Context(), "ines.v7")
	wantError(t, err, "cannot be opened")
}

func TestAPasswordIsNeverQuoted(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer server.Close()
	go func() {
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			conn.Close()
		}
	}()
	cfg := surnames
	for _, dsn := range []string{"", "Valadim", "ofelia:Valadim/db", "ofelia:x@tcp(" + server.Addr().String() + ")/db?tls=Valadim"} {
		cfg.DSNFile = dsnFile(t, dsn)
		_, err = sql.Open(cfg, nil)
		wantError(t, err, "must hold one line")
	}
	cfg.DSNFile = dsnFile(t, "ofelia:Valadim@tcp("+server.Addr().String()+")/db")
	_, err = sql.Open(cfg, nil)
	if wantError(t, err, "the database is unavailable"); !errors.Is(err, stanzas.Unavailable) {
		t.Errorf("%v is not marked as an outage", err)
	}
}
