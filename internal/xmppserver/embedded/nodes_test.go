package embedded

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const nodeOfTwo = `{"node":"n","kind":"configured","config":{"max_items":2}}` + "\n"

func journalWith(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pubsub.jsonl")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// reopen checks the items that the journal holds.
func reopen(t *testing.T, path string, want ...string) *nodes {
	t.Helper()
	ns, err := openNodes(path)
	if err != nil {
		t.Fatal(err)
	}
	var ids []string
	for _, item := range ns.byName["n"].allItems() {
		ids = append(ids, item.Key)
	}
	if !slices.Equal(ids, want) {
		t.Errorf("items = %v, want %v", ids, want)
	}
	return ns
}

func mustPublish(t *testing.T, ns *nodes, id string) {
	t.Helper()
	if err := ns.commit(change{Node: "n", Kind: published, Key: id, Value: "<a>\n</a>"}); err != nil {
		t.Fatal(err)
	}
}

func TestJournalIsCompactedRarely(t *testing.T) {
	path := journalWith(t, journalHeader+nodeOfTwo)
	ns, rewrites := reopen(t, path), 0
	for i := range minJournal + 10 {
		before := ns.journal.lines
		if mustPublish(t, ns, strconv.Itoa(i)); ns.journal.lines != before+1 {
			rewrites++
		}
	}
	data, err := os.ReadFile(path)
	if lines := strings.Count(string(data), "\n"); err != nil || rewrites != 1 || lines > 20 {
		t.Errorf("%d rewrites left %d lines (%v), want 1 and few", rewrites, lines, err)
	}
	reopen(t, path, strconv.Itoa(minJournal+8), strconv.Itoa(minJournal+9))
}

func TestJournalSurvivesATornLine(t *testing.T) {
	path := journalWith(t, journalHeader+nodeOfTwo+`{"node":"n","kind":"publ`)
	mustPublish(t, reopen(t, path), "a")
	reopen(t, path, "a")
}

func TestFailedWriteChangesNothing(t *testing.T) {
	path := journalWith(t, journalHeader+nodeOfTwo)
	ns := reopen(t, path)
	mustPublish(t, ns, "a")
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	if err := ns.commit(change{Node: "n", Kind: retracted, Key: "a"}); err == nil {
		t.Error("a change was accepted without its file")
	}
	mustPublish(t, ns, "b")
	reopen(t, path, "a", "b")
}

func TestDamagedJournalIsRefusedAndKept(t *testing.T) {
	for _, content := range []string{
		`{"version":2}` + "\n" + nodeOfTwo,
		journalHeader + "not JSON\n" + nodeOfTwo,
		journalHeader + nodeOfTwo + `{"node":"n","kind":"purged"}` + "\n",
		journalHeader + `{"node":"other","kind":"published"}` + "\n",
	} {
		path := journalWith(t, content)
		if _, err := openNodes(path); err == nil || !strings.Contains(err.Error(), "restore it") {
			t.Errorf("opening %q: %v", content, err)
		}
		if after, err := os.ReadFile(path); err != nil || string(after) != content {
			t.Errorf("%q became %q, %v", content, after, err)
		}
	}
}
