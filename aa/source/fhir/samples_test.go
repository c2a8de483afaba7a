package fhir

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/internal/listing"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// Every resource that the samples' index counts is in a section or reported.
func TestSamplesAreAccountedFor(t *testing.T) {
	root := testenv.Shared(t, "data", "fhir")
	table, err := os.ReadFile(filepath.Join(root, "index.tsv"))
	must(t, err)
	counts := map[string]map[string]int{}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		for _, path := range []string{cells[0], filepath.Dir(cells[0]), "."} {
			if counts[path] == nil {
				counts[path] = map[string]int{}
			}
			for count := range strings.FieldsSeq(cells[5]) {
				kind, number, _ := strings.Cut(count, "=")
				n, err := strconv.Atoi(number)
				must(t, err)
				counts[path][kind] += n
			}
		}
	}
	for path, want := range counts {
		instantly(t, path, func(t *testing.T) {
			got, reasons, injuries := map[string]int{}, map[string]int{}, 0
			omissions, _, err := Inspect(t.Context(), Config{}, []string{filepath.Join(root, path)}, func(_ string, attributes map[string]any) {
				injuries += len(attributes[trauma].([]json.RawMessage))
				for _, section := range defaults.sections {
					for _, resource := range attributes[section].([]json.RawMessage) {
						if kind := mustParse("", string(resource)).text("resourceType"); defaults.sectionOf(kind) == section {
							got[kind]++
						}
					}
				}
			})
			must(t, err)
			for _, o := range omissions {
				got[o.Type]++
				reasons[o.Reason]++
			}
			if !maps.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
			if path == "." {
				expect(t, fmt.Sprint(reasons, injuries), "map[provider:11 restricted:1 unknown-patient:4] 7")
			}
		})
	}
}

func openSamples(t *testing.T) *Records {
	r, err := Open(Config{Path: testenv.Shared(t, "data", "fhir")}, nil)
	must(t, err)
	return r
}

func TestSamplesArriveUnchanged(t *testing.T) {
	instantly(t, "", func(t *testing.T) {
		r := openSamples(t)
		var written bytes.Buffer
		for path := range r.files {
			data, err := os.ReadFile(path)
			must(t, err)
			if listing.HoldsLines(path) || json.Compact(&written, data) != nil {
				written.Write(data)
			}
		}
		for _, p := range r.index.order {
			for section, resources := range r.index.viewOf(p, r.rules.audienceOf(everything, true)).sections {
				for _, resource := range resources {
					if !bytes.Contains(written.Bytes(), resource) {
						t.Errorf("%s of %s has %.200s", section, p.id, resource)
					}
				}
			}
		}
		expect(t, read(t, r, "P002", everything, false), "John Doe", "1234567", "!111-22-3333")
		expect(t, read(t, r, "f201", everything, false), "Roelof Olaf Bor", "RelatedPerson", "!alignant")
		expect(t, read(t, r, "f201", everything, true), "Malignant")
		expect(t, read(t, r, "ch-example", everything, false), `"name":"张无忌"`)
	})
}

func TestSamplesLeakNoTreatment(t *testing.T) {
	instantly(t, "", func(t *testing.T) {
		r, sought := openSamples(t), 0
		for _, p := range r.index.order {
			values, err := r.ValuesWithin(t.Context(), p.id, treatments, everything, true)
			must(t, err)
			rest := strings.ToLower(read(t, r, p.id, except(treatments...), true))
			for _, section := range values {
				for _, resource := range section.([]json.RawMessage) {
					for _, term := range namesOf(mustParse("", string(resource))) {
						if sought++; strings.Contains(rest, strings.ToLower(term)) {
							t.Errorf("%s: %q leaks", p.id, term)
						}
					}
				}
			}
		}
		if sought < 500 {
			t.Errorf("only %d names were sought", sought)
		}
	})
}

// namesOf returns the id of a treatment, and the codes and words for it.
func namesOf(treatment *element) (names []string) {
	if id := treatment.text("id"); len(id) > 8 {
		names = append(names, id)
	}
	for member := range topics {
		treatment.get(member).walk(func(e *element) bool {
			switch e.name {
			case "code":
				if e.kind == '"' {
					names = append(names, `"code":`+e.literal)
				}
			case "text", "display":
				names = append(names, e.value())
			}
			return true
		})
	}
	return names
}
