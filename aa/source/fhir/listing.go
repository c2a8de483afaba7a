package fhir

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxDepth stops a loop of symbolic links.
const maxDepth = 16

// A listing is the FHIR files under some paths.
type listing struct{ files, warnings []string }

// list returns the files that roots stand for, sorted.
func list(roots []string) (l listing, err error) {
	for _, root := range roots {
		if err := l.add(root, 0); err != nil {
			return listing{}, err
		}
	}
	slices.Sort(l.files)
	l.files = slices.Compact(l.files)
	return l, nil
}

func (l *listing) add(path string, depth int) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		l.files = append(l.files, filepath.Clean(path))
		return nil
	case depth > maxDepth:
		return fmt.Errorf("%s: directories are nested over %d deep: look for a loop of links", path, maxDepth)
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		child := filepath.Join(path, entry.Name())
		switch ext := extension(child); {
		case strings.HasPrefix(entry.Name(), ".") || strings.HasPrefix(entry.Name(), "~$"):
			// Editors and macOS leave these beside the real file.
		case entry.IsDir() || entry.Type()&fs.ModeSymlink != 0 && isDirectory(child):
			if err := l.add(child, depth+1); err != nil {
				return err
			}
		case ext == ".json" || holdsLines(child):
			l.files = append(l.files, child)
		case ext == ".xml" || ext == ".gz" || ext == ".zip":
			l.warnings = append(l.warnings, child+": not read: if it holds records, unpack it or export them as JSON")
		}
	}
	return nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

func holdsLines(path string) bool { return extension(path) == ".ndjson" || extension(path) == ".jsonl" }
