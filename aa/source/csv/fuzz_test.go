package csv

import (
	stdcsv "encoding/csv"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// FuzzParse checks that whatever is served can be encoded, and that cutting a
// file short never changes a subject's text.
func FuzzParse(f *testing.F) {
	for _, content := range spellings(f) {
		f.Add([]byte(content), uint(len(content)-3))
	}
	f.Add([]byte("n;first;sex;student;id\n1,5;\"a\"\"\n\";F;yes;s12\n-2e3;b;;0;s1\n"), uint(48))
	f.Fuzz(func(t *testing.T, data []byte, cut uint) {
		cfg := &Config{Key: "id", EarliestYear: 1920}
		if strings.HasPrefix(string(data), "n;") {
			cfg.Columns, cfg.Types = map[string]string{"n": "n"}, map[string]string{"n": "number"}
		}
		whole, err := parse(data, cfg, nil)
		if err != nil {
			return
		}
		part, _ := parse(data[:cut%uint(len(data)+1)], cfg, whole)
		// Dropping damaged bytes may change the encoding, and so the text.
		alike := part != nil && strings.HasPrefix(whole.text, part.text) && slices.Equal(part.header, whole.header)
		for _, id := range whole.ids {
			rec, _ := whole.find(id)
			if rec == nil {
				continue
			}
			want, _ := whole.survey(rec, &faults{})
			if _, err := json.Marshal(want); err != nil {
				t.Fatal(err)
			}
			if !alike {
				continue
			}
			if rec, _ := part.find(id); rec != nil {
				got, _ := part.survey(rec, &faults{})
				for name, value := range want {
					if other, ok := got[name]; ok && !reflect.DeepEqual(other, value) {
						t.Fatalf("%s is %v in the whole file and %v in a part", name, value, other)
					}
				}
			}
		}
	})
}

// FuzzScanner checks that the scanner reads back whatever encoding/csv writes.
func FuzzScanner(f *testing.F) {
	f.Add("plain", `a "b", c`, "two\r\nlines")
	f.Add("", ` "`, "\r")
	f.Fuzz(func(t *testing.T, a, b, c string) {
		rows := [][]string{{a, b, c}, {c, a}}
		var text strings.Builder
		must(t, stdcsv.NewWriter(&text).WriteAll(rows))
		s := scanner{text: text.String(), delimiter: ','}
		for _, want := range rows {
			var rec record
			if s.next(&rec); !slices.Equal(rec.cells, want) || rec.misquoted != 0 || rec.unterminated {
				t.Fatalf("got %+v, want %q", rec, want)
			}
		}
		if !s.done() {
			t.Fatal("text is left over")
		}
	})
}
