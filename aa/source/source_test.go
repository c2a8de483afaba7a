package source_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func ExampleOpen() {
	students, err := source.Open(source.Config{CSV: &csv.Config{Path: "students.csv"}}, "testdata", nil)
	if err != nil {
		log.Fatal(err)
	}
	values, err := students.Values(context.Background(), "s1", []string{"name", "birthdate", "edu.student"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(values)
	// Output: map[birthdate:2004-03-21 edu.student:true name:Inês Valadim]
}

func TestOpenFromTOML(t *testing.T) {
	var cfg source.Config
	err := toml.NewDecoder(strings.NewReader(`
		[csv]
		path = "students.csv"
		columns = { "Locker" = "campus.locker" }
		types = { "campus.locker" = "number" }
	`)).DisallowUnknownFields().Decode(&cfg)
	if err != nil {
		t.Fatal(err)
	}
	students, err := source.Open(cfg, "testdata", nil)
	if err != nil {
		t.Fatal(err)
	}
	values, err := students.Values(t.Context(), "s1", []string{"campus.locker"})
	if err != nil || fmt.Sprint(values) != "map[campus.locker:17]" {
		t.Errorf("got %v, %v", values, err)
	}
}

func TestOpenFHIRFromTOML(t *testing.T) {
	var cfg source.Config
	err := toml.NewDecoder(strings.NewReader(`
		[fhir]
		path = "records"
		identifier_system = "urn:mrn"
		trauma = { words = ["entorse"] }
	`)).DisallowUnknownFields().Decode(&cfg)
	if err != nil {
		t.Fatal(err)
	}
	records, err := source.Open(cfg, "testdata", nil)
	if err != nil {
		t.Fatal(err)
	}
	names := []string{"patient_id", "health.trauma"}
	values, err := records.(source.Sectioned).ValuesWithin(t.Context(), "p1", names, names, false)
	if got := fmt.Sprintf("%s", values); err != nil || !strings.Contains(got, "Entorse") || !strings.Contains(got, "patient_id:7041") {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestInspectBothKinds(t *testing.T) {
	report, err := source.Inspect(t.Context(), source.Config{}, "testdata", filepath.Join("testdata", "records", "p1.json"))
	if err != nil {
		t.Fatal(err)
	}
	if s := report.Subjects; len(s) != 3 || s[0].ID != "s1" || s[2].Attributes["name"] != "Duarte Serrano" {
		t.Errorf("subjects: %s", s)
	}
	if o := report.Omitted; len(o) != 1 || o[0].Type != "Goal" || o[0].Reason != "unknown-patient" || o[0].Line != 7 {
		t.Errorf("omitted: %v", o)
	}
}

func TestOpenNeedsAKind(t *testing.T) {
	for want, cfg := range map[string]source.Config{
		"[source.csv]": {}, "path is not set": {CSV: &csv.Config{}},
		"[source.fhir]: path": {FHIR: &fhir.Config{}}, "keep either": {CSV: &csv.Config{}, FHIR: &fhir.Config{}},
	} {
		if src, err := source.Open(cfg, ".", nil); src != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, %v; want an error with %q", src, err, want)
		}
	}
}

func TestInspectDirectory(t *testing.T) {
	dir := t.TempDir()
	if _, err := source.Inspect(t.Context(), source.Config{}, dir); err == nil {
		t.Error("an empty directory gave no error")
	}
	for name, content := range map[string]string{
		"a.CSV": "id,first,dob,pin\n2,Bea,01/02/1990,1234\n1,Ann,03/04/1990,5678\n", "b.tsv": "id\tfirst\n3\tCy\n", "._a.csv": "\x00", "notes.md": "",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	report, err := source.Inspect(t.Context(), source.Config{}, dir)
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(report.Subjects); got != "[{2 map[given_name:Bea]} {1 map[given_name:Ann]} {3 map[given_name:Cy]}]" {
		t.Errorf("subjects: %s", got)
	}
	if w := report.Warnings; len(w) != 2 || !strings.Contains(w[0], `"pin"`) || !strings.Contains(w[1], "set date_order") {
		t.Errorf("warnings: %q", w)
	}
}

func TestSyntheaPatients(t *testing.T) {
	report, err := source.Inspect(t.Context(), source.Config{}, testenv.Shared(t, "data", "csv", "patients.csv"))
	if err != nil {
		t.Fatal(err)
	}
	if len(report.Subjects) != 50 {
		t.Fatalf("got %d subjects", len(report.Subjects))
	}
	want := source.Subject{ID: "ffa580de-08e5-9a47-b12a-db312ad6825b", Attributes: map[string]any{
		"name": "Salvador46 Urías338", "given_name": "Salvador46", "family_name": "Urías338", "birthdate": "1995-07-02", "gender": "male",
		"address": map[string]any{
			"street_address": "943 Gislason Fort Unit 87", "locality": "Boston", "region": "Massachusetts", "postal_code": "02127",
		},
	}}
	if got := report.Subjects[1]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
	if i := slices.IndexFunc(report.Subjects, func(s source.Subject) bool { return len(s.Attributes) != len(want.Attributes) }); i >= 0 {
		t.Errorf("got %v", report.Subjects[i])
	}
	if w := report.Warnings; len(w) != 1 || !strings.Contains(w[0], `"SSN", "DRIVERS", "PASSPORT"`) {
		t.Errorf("warnings: %q", w)
	}
}
