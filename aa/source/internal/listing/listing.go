// Package listing finds the FHIR files that a source reads. Call [Of].
package listing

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

// A Listing is the FHIR files under some paths.
type Listing struct{ Files, Warnings []string }

// Of returns the files that roots stand for, sorted.
func Of(roots ...string) (l Listing, err error) {
	for _, root := range roots {
		if err := l.add(root, 0); err != nil {
			return Listing{}, err
		}
	}
	slices.Sort(l.Files)
	l.Files = slices.Compact(l.Files)
	return l, nil
}

func (l *Listing) add(path string, depth int) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		l.Files = append(l.Files, filepath.Clean(path))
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
		case ext == ".json" || HoldsLines(child):
			l.Files = append(l.Files, child)
		case ext == ".xml" || ext == ".gz" || ext == ".zip":
			l.Warnings = append(l.Warnings, child+": not read: if it holds records, unpack it or export them as JSON")
		}
	}
	return nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

// HoldsLines reports whether a file is named as one with a resource on each line.
func HoldsLines(path string) bool { return extension(path) == ".ndjson" || extension(path) == ".jsonl" }
