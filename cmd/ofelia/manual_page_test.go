package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var repository = os.DirFS("../..")

// A manualPage is a Markdown file, named by its path in the repository.
type manualPage struct {
	path    string
	prose   string // all but the blocks, line for line
	anchors []string
	blocks  []block
}

// A block is fenced code. The comment above it may give a file to add it to, or a reason not to run it.
type block struct {
	page, section  string
	line           int // of the opening fence
	language, text string
	file, notRun   string
}

func (b block) isShell() bool { return b.language == "sh" || b.language == "console" }

var (
	headingLine = regexp.MustCompile(`^#+ (.*)`)
	markerLine  = regexp.MustCompile(`^<!-- (?:file: (\S+)|not run: (.+)) -->$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// sourceFiles lists the repository, without what tools and users leave in it.
func sourceFiles(t *testing.T) []string {
	t.Helper()
	var files []string
	err := fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Type().IsRegular():
			files = append(files, name)
		case entry.IsDir() && slices.Contains([]string{".git", "node_modules", "testdata", "dist"}, entry.Name()):
			return fs.SkipDir
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func readSource(t *testing.T, name string) string {
	t.Helper()
	content, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(content), "\r\n", "\n")
}

func readManual(t *testing.T) []manualPage {
	t.Helper()
	var pages []manualPage
	for _, name := range sourceFiles(t) {
		if path.Ext(name) == ".md" {
			pages = append(pages, readPage(t, name))
		}
	}
	if len(pages) == 0 {
		t.Fatal("found no page of the manual")
	}
	return pages
}

func readPage(t *testing.T, name string) manualPage {
	t.Helper()
	p, section := manualPage{path: name}, ""
	lines := strings.Split(readSource(t, name), "\n")
	for i := 0; i < len(lines); i++ {
		if heading := headingLine.FindStringSubmatch(lines[i]); heading != nil {
			section = strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")
			p.anchors = append(p.anchors, section)
		}
		language, fenced := strings.CutPrefix(strings.TrimSpace(lines[i]), "```")
		if !fenced {
			continue
		}
		length := slices.IndexFunc(lines[i+1:], func(line string) bool { return strings.TrimSpace(line) == "```" })
		if length < 0 {
			t.Fatalf("%s:%d: the block is never closed", name, i+1)
		}
		b := block{page: name, section: section, line: i + 1, language: language, text: strings.Join(lines[i+1:][:length], "\n") + "\n"}
		if marker := markerLine.FindStringSubmatch(lines[max(0, i-1)]); marker != nil {
			b.file, b.notRun = marker[1], marker[2]
		}
		p.blocks = append(p.blocks, b)
		clear(lines[i:][:length+2])
	}
	p.prose = strings.Join(lines, "\n")
	return p
}
