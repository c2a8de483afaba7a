package source

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/csv"
)

// A Report is what some files would offer. It holds personal values.
type Report struct {
	Subjects []Subject `json:"subjects"`
	// Warnings say what was left out or assumed, and why.
	Warnings []string `json:"warnings,omitempty"`
}

// A Subject is one person in a [Report].
type Subject struct {
	ID         string         `json:"id"`
	Attributes map[string]any `json:"attributes"`
}

// Inspect reports what the files at paths would offer, in the order in which
// they hold it. A directory stands for the data files directly in it. The
// settings in cfg apply, apart from its path; the zero Config means defaults.
//
// A file that cannot be read at all is an error. A row or value that an
// authority would refuse is left out, with a warning.
func Inspect(ctx context.Context, cfg Config, paths ...string) (*Report, error) {
	if len(paths) == 0 {
		return nil, errors.New("nothing to inspect: name a file or a directory")
	}
	var settings csv.Config
	if cfg.CSV != nil {
		settings = *cfg.CSV
	}
	report := &Report{Subjects: []Subject{}}
	for _, path := range paths {
		files, err := dataFiles(path)
		if err != nil {
			return nil, err
		}
		for _, settings.Path = range files {
			warnings, err := csv.Inspect(ctx, settings, func(id string, attributes map[string]any) {
				report.Subjects = append(report.Subjects, Subject{ID: id, Attributes: attributes})
			})
			if err != nil {
				return nil, err
			}
			report.Warnings = append(report.Warnings, warnings...)
		}
	}
	return report, nil
}

// dataFiles returns path itself or, for a directory, the data files in it.
func dataFiles(path string) ([]string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return []string{path}, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var files []string
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		// Spreadsheets and macOS leave lock and metadata files beside the real one.
		if entry.IsDir() || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") {
			continue
		}
		if ext := filepath.Ext(name); ext == ".csv" || ext == ".tsv" {
			files = append(files, filepath.Join(path, entry.Name()))
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s holds no .csv or .tsv file", path)
	}
	return files, nil
}
