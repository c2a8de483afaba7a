package source_test

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/ldap"
)

func TestInspectLDIF(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"people.LDIF", "export"} {
		text := "# People\n\ndn: uid=ines,o=college\nuid: ines\nou: Law\nuserPassword: unspeakable\n"
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cfg := source.Config{LDAP: &ldap.Config{Attributes: map[string]string{"edu.field": "ou"}}}
	want := &source.Report{Subjects: []source.Subject{{ID: "ines", Attributes: map[string]any{"edu.field": "Law"}}}}
	for _, path := range []string{dir, filepath.Join(dir, "export")} {
		if got, err := source.Inspect(t.Context(), cfg, path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", path, got, err)
		}
	}
}
