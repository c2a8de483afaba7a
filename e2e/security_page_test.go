package e2e

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

// testSources returns the text of each directory's tests.
func testSources(t *testing.T) map[string]string {
	t.Helper()
	repository, sources := os.DirFS(".."), make(map[string]string)
	check(t, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules"):
			return fs.SkipDir
		case strings.HasSuffix(name, "_test.go"):
			sources[path.Dir(name)] += string(must(fs.ReadFile(repository, name))(t))
		}
		return nil
	}))
	return sources
}

func TestTheSecurityPageNamesTestsThatExist(t *testing.T) {
	t.Parallel()
	sources := testSources(t)
	// The package is empty unless the page names one.
	exists := func(name, pkg string) bool {
		test, subtest, _ := strings.Cut(name, "/")
		declaration := strings.TrimSuffix("\nfunc "+test+"(", "…(")
		for dir, source := range sources {
			if (pkg == "" || pkg == dir) && strings.Contains(source, declaration) && strings.Contains(source, `"`+subtest) {
				return true
			}
		}
		return false
	}

	page, named := string(must(os.ReadFile("../docs/security.md"))(t)), regexp.MustCompile("`(Test[^`]+)`(?: in `([^`]+)`)?")
	for _, match := range named.FindAllStringSubmatch(page, -1) {
		if !exists(match[1], match[2]) {
			t.Errorf("docs/security.md names %s, and there is no such test", match[1])
		}
	}
	tables := regexp.MustCompile(`\| Promise \| Test \|\r?\n.*\n((?:\|.*\n)+)`).FindAllStringSubmatch(page, -1)
	if len(tables) == 0 {
		t.Fatal("docs/security.md has no table of promises")
	}
	for _, table := range tables {
		for row := range strings.Lines(table[1]) {
			if !named.MatchString(row) {
				t.Errorf("a promise names no test: %s", row)
			}
		}
	}
}
