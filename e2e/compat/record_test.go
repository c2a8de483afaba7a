package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

var record = flag.String("record", "", "record this version's fixtures in testdata/`NAME`, before testing them")

// The story is set in the past, so that code which looks at the real clock fails at once.
var storyBegins = time.Date(2024, time.March, 4, 10, 0, 0, 0, time.UTC)

// recordRelease writes a new directory of fixtures, or nothing.
func recordRelease(t *testing.T, name string) {
	target, draft := filepath.Join("testdata", name), t.TempDir()
	if _, err := os.Lstat(target); err == nil {
		t.Fatalf("%s exists, and released fixtures are never recorded again; give -record a new name", target)
	}
	heard := new(wiretap)
	for _, engine := range engines {
		w, kept := newWorld(t, storyBegins), filepath.Join(draft, engine)
		if w.tap = heard.hear; engine == mariaDB {
			w.dsn = testenv.MariaDB(t)
		}
		w.found()
		w.play()
		if engine == mariaDB {
			w.write(dumpFile, w.mariaDBTool("mariadb-dump", nil, "--hex-blob", "--skip-comments"))
		} else {
			check(t, store.Backup(w.ctx, w.path("university/state.db"), w.path(databaseBackup), w.clock.Now()))
		}
		check(t, pack(kept, w.dir))
		if engine == mariaDB { // these owe nothing to the engine, so one copy is enough
			check(t, errors.Join(os.Remove(filepath.Join(kept, walletBackup+".gz")), os.RemoveAll(filepath.Join(kept, "xmpp"))))
		}
		w.playEpilogue(heard)
		writeJSON(t, filepath.Join(kept, storyFile), w.story)
	}
	writeJSON(t, filepath.Join(draft, stanzasFile), heard.oneOfEach(t))
	check(t, os.WriteFile(filepath.Join(draft, sumsFile), []byte(checksums(t, draft)), 0o600))
	if t.Failed() {
		t.FailNow()
	}
	check(t, os.CopyFS(target, os.DirFS(draft)))
}

func writeJSON(t *testing.T, path string, v any) {
	t.Helper()
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "\t")
	check(t, encoder.Encode(v))
	check(t, os.WriteFile(path, text.Bytes(), 0o600))
}
