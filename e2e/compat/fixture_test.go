package compat

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

const (
	sqlite, mariaDB = "sqlite", "mariadb"

	storyFile, stanzasFile, sumsFile, dumpFile = "story.json", "stanzas.json", "SHA256SUMS", "dump.sql"
)

var engines = []string{sqlite, mariaDB}

// reopen returns a copy of a release's federation at the recorded time, with only its XMPP server running.
func reopen(t *testing.T, release, engine string) *world {
	t.Helper()
	var recorded story
	readJSON(t, filepath.Join(release, engine, storyFile), &recorded)
	w := newWorld(t, recorded.Time)
	w.story = recorded
	check(t, unpack(w.dir, filepath.Join(release, engine)))
	if engine == mariaDB {
		w.dsn = testenv.MariaDB(t)
		w.mariaDBTool("mariadb", must(os.ReadFile(w.path(dumpFile)))(t))
	}
	w.startServer()
	return w
}

func readJSON(t *testing.T, file string, into any) {
	t.Helper()
	check(t, json.Unmarshal(must(os.ReadFile(file))(t), into))
}

// mariaDBTool runs a client program on the world's database.
func (w *world) mariaDBTool(name string, input []byte, flags ...string) []byte {
	w.t.Helper()
	dsn := must(mysql.ParseDSN(w.dsn))(w.t)
	host, port, err := net.SplitHostPort(dsn.Addr)
	check(w.t, err)
	arguments := slices.Concat([]string{"--no-defaults", "--protocol=tcp", "--host=" + host, "--port=" + port, "--user=" + dsn.User}, flags, []string{dsn.DBName})
	var complaint bytes.Buffer
	cmd := exec.CommandContext(w.ctx, testenv.Tool(w.t, name, "mariadb-client"), arguments...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaint
	output, err := cmd.Output()
	if err != nil {
		w.t.Fatalf("%s: %v: %s", name, err, &complaint)
	}
	return output
}

// eachFile visits the files under dir in order, by their names from it.
func eachFile(dir string, visit func(name string, content []byte) error) error {
	files := os.DirFS(dir)
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		return visit(name, content)
	})
}

func writeUnder(dir, name string, content []byte) error {
	file := filepath.Join(dir, filepath.FromSlash(name))
	return errors.Join(os.MkdirAll(filepath.Dir(file), 0o700), os.WriteFile(file, content, 0o600))
}

// pack copies a stopped federation without its logs and empty lock files, and compresses its databases and larger files.
func pack(to, from string) error {
	return eachFile(from, func(name string, content []byte) error {
		switch extension := path.Ext(name); {
		case len(content) == 0 || extension == ".log":
			return nil
		case extension == ".db" || len(content) > 16<<10:
			var packed bytes.Buffer
			compressor := gzip.NewWriter(&packed)
			_, err := compressor.Write(content)
			return errors.Join(err, compressor.Close(), writeUnder(to, name+".gz", packed.Bytes()))
		}
		return writeUnder(to, name, content)
	})
}

func unpack(to, from string) error {
	return eachFile(from, func(name string, content []byte) error {
		name, packed := strings.CutSuffix(name, ".gz")
		if !packed {
			return writeUnder(to, name, content)
		}
		reader, err := gzip.NewReader(bytes.NewReader(content))
		if err != nil {
			return err
		}
		content, err = io.ReadAll(reader)
		return errors.Join(err, writeUnder(to, name, content))
	})
}

// checksums lists a release's files as sha256sum does.
func checksums(t *testing.T, release string) string {
	t.Helper()
	var list []byte
	check(t, eachFile(release, func(name string, content []byte) error {
		if name != sumsFile && path.Base(name) != ".DS_Store" {
			list = fmt.Appendf(list, "%x  %s\n", sha256.Sum256(content), name)
		}
		return nil
	}))
	return string(list)
}

func isUntouched(t *testing.T, release string) {
	recorded := slices.Collect(strings.Lines(string(must(os.ReadFile(filepath.Join(release, sumsFile)))(t))))
	found := slices.Collect(strings.Lines(checksums(t, release)))
	for _, line := range recorded {
		if !slices.Contains(found, line) {
			t.Errorf("this fixture is edited or missing; take it back from Git: %s", line)
		}
	}
	equal(t, "files", len(found), len(recorded))
}
