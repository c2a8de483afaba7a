package source

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/internal/listing"
	"github.com/ofelia-federation/ofelia/aa/source/ldif"
)

// A Report is what some files would offer. It holds personal values.
type Report struct {
	Subjects []Subject `json:"subjects"`
	// Omitted lists each FHIR resource that is in no subject's sections.
	Omitted []fhir.Omission `json:"omitted,omitempty"`
	// Warnings say what was left out or assumed, and why.
	Warnings []string `json:"warnings,omitempty"`
}

// A Subject is one person in a [Report].
type Subject struct {
	ID         string         `json:"id"`
	Attributes map[string]any `json:"attributes"`
}

// Inspect reports what the files at paths would offer: each CSV or LDIF file by
// itself, and then all FHIR files as one source. A directory stands for the CSV
// and LDIF files directly in it and the FHIR files at any depth. The settings in
// cfg apply, apart from its path; the zero Config means defaults.
//
// A file that cannot be read at all is an error. A row, resource or value that
// an authority would refuse is left out, with a warning.
func Inspect(ctx context.Context, cfg Config, paths ...string) (*Report, error) {
	if len(paths) == 0 {
		return nil, errors.New("nothing to inspect: name a file or a directory")
	}
	report := &Report{Subjects: []Subject{}}
	visit := func(id string, attributes map[string]any) {
		report.Subjects = append(report.Subjects, Subject{ID: id, Attributes: attributes})
	}
	var records []string
	for _, path := range paths {
		tables, hasRecords, err := dataFiles(path)
		if err != nil {
			return nil, err
		}
		if hasRecords {
			records = append(records, path)
		}
		for _, table := range tables {
			warnings, err := inspectTable(ctx, cfg, table, visit)
			if err != nil && !hasRecords {
				return nil, err
			}
			if err != nil {
				// A table among health records is likelier their index than a source.
				warnings = []string{"passed over: " + err.Error()}
			}
			report.Warnings = append(report.Warnings, warnings...)
		}
	}
	if len(records) > 0 {
		omitted, warnings, err := fhir.Inspect(ctx, *cmp.Or(cfg.FHIR, &fhir.Config{}), records, visit)
		if err != nil {
			return nil, err
		}
		report.Omitted, report.Warnings = omitted, append(report.Warnings, warnings...)
	}
	return report, nil
}

// inspectTable inspects a CSV or LDIF file. A live directory's mapping applies to its export.
func inspectTable(ctx context.Context, cfg Config, path string, visit func(string, map[string]any)) ([]string, error) {
	if !isLDIF(path) {
		settings := *cmp.Or(cfg.CSV, &csv.Config{})
		settings.Path = path
		return csv.Inspect(ctx, settings, visit)
	}
	settings := *cmp.Or(cfg.LDIF, &ldif.Config{})
	if live := cfg.LDAP; live != nil {
		settings = ldif.Config{Key: live.Key, Languages: live.Languages, Attributes: live.Attributes, Types: live.Types}
	}
	settings.Path = path
	return ldif.Inspect(ctx, settings, visit)
}

// dataFiles returns the CSV and LDIF files that path stands for, and whether it stands for FHIR files.
func dataFiles(path string) (tables []string, hasRecords bool, err error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, false, err
	case info.Mode().IsRegular() && isFHIR(path):
		return nil, true, nil
	case !info.IsDir():
		return []string{path}, false, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, false, err
	}
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		// Spreadsheets and macOS leave lock and metadata files beside the real one.
		if entry.IsDir() || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") {
			continue
		}
		if ext := filepath.Ext(name); ext == ".csv" || ext == ".tsv" || ext == ".ldif" || ext == ".ldf" {
			tables = append(tables, filepath.Join(path, entry.Name()))
		}
	}
	records, err := listing.Of(path)
	if err == nil && len(tables)+len(records.Files) == 0 {
		err = fmt.Errorf("%s holds no .csv, .tsv, .ldif, .json or .ndjson file", path)
	}
	return tables, len(records.Files) > 0, err
}

// isFHIR goes by a file's name or, if that says nothing, by how it begins.
func isFHIR(path string) bool {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".json", ".ndjson", ".jsonl", ".xml":
		return true
	case ".csv", ".tsv", ".ldif", ".ldf":
		return false
	}
	return bytes.HasPrefix(beginning(path), []byte("{"))
}

var ldifStart = regexp.MustCompile(`(?i)\A(#.*\n( .*\n)*\s*)*(dn|version):`)

// isLDIF likewise goes by a file's name or how it begins.
func isLDIF(path string) bool {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".ldif", ".ldf":
		return true
	case ".csv", ".tsv":
		return false
	}
	return ldifStart.Match(beginning(path))
}

// beginning returns the first text in an ordinary file, with ASCII legible in any form of Unicode.
func beginning(path string) []byte {
	// Opening a named pipe would block.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 4096)) // the real reading reports any error
	const marksAndSpace = "\ufeff\ufffd \t\r\n"
	return bytes.TrimLeft(bytes.ReplaceAll(head, []byte{0}, nil), marksAndSpace)
}
