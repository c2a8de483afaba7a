package source_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
)

func TestFilesConform(t *testing.T) {
	// Each content has a place for the first person's family name.
	for file, c := range map[string]struct {
		cfg     source.Config
		content string
	}{
		"people.csv": {
			source.Config{CSV: &csv.Config{Path: "people.csv"}},
			"id,surname,dob,city\nines.v7,%s,2004-03-21,Porto\n70412,Serrano,1961-11-02,\n",
		},
		"people.json": {
			source.Config{FHIR: &fhir.Config{Path: "people.json"}},
			`{"resourceType": "Bundle", "type": "collection", "entry": [
				{"resource": {"resourceType": "Patient", "id": "ines.v7", "name": [{"family": "%s"}], "birthDate": "2004-03-21"}},
				{"resource": {"resourceType": "Patient", "id": "70412", "name": [{"family": "Serrano"}], "birthDate": "1961-11-02"}}]}`,
		},
	} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			must := func(err error) {
				if err != nil {
					t.Fatal(err)
				}
			}
			path := filepath.Join(dir, file)
			must(os.WriteFile(path, fmt.Appendf(nil, c.content, "Valadim"), 0o600))
			src, err := source.Open(c.cfg, dir, nil)
			must(err)
			sourcetest.Run(t, sourcetest.Fixture{
				Source: src,
				People: map[string]map[string]any{
					"ines.v7": {"family_name": "Valadim", "birthdate": "2004-03-21"},
					"70412":   {"family_name": "Serrano", "birthdate": "1961-11-02"},
				},
				Strangers: []string{`="70412"`, "'70412", "id", "Patient/70412", "urn:uuid:70412"},
				Change: func(*testing.T) (subject, name string, value any) {
					must(os.WriteFile(path, fmt.Appendf(nil, c.content, "Quental"), 0o600))
					return "ines.v7", "family_name", "Quental"
				},
				Break: func(*testing.T) func() {
					must(os.Rename(path, path+".away"))
					return func() { must(os.Rename(path+".away", path)) }
				},
			})
		})
	}
}
