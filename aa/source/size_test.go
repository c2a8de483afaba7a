package source_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/ldif"
)

// BenchmarkFileSize loads and reads each kind of file, and then one ten times larger.
func BenchmarkFileSize(b *testing.B) {
	for _, kind := range []struct {
		file, start, person string
		config              source.Config
	}{
		{"people.csv", "id,first,last,dob\n", "p%d,Inês,Vaz,1993-05-10\n", source.Config{CSV: &csv.Config{Path: "people.csv"}}},
		{"people.ldif", "", "dn: uid=p%d,dc=example\nuid: p%[1]d\ncn: Ines Vaz\n\n", source.Config{LDIF: &ldif.Config{Path: "people.ldif"}}},
		{
			"people.ndjson", "", `{"resourceType":"Patient","id":"p%d","name":[{"given":["Inês"],"family":"Vaz"}]}` + "\n",
			source.Config{FHIR: &fhir.Config{Path: "people.ndjson"}},
		},
	} {
		for _, people := range []int{20_000, 200_000} {
			var content strings.Builder
			content.WriteString(kind.start)
			for n := range people {
				fmt.Fprintf(&content, kind.person, n)
			}
			open := func(b *testing.B, dir string) source.Source {
				src, err := source.Open(kind.config, dir, nil)
				if err != nil {
					b.Fatal(err)
				}
				return src
			}
			b.Run(fmt.Sprint(kind.file, "/", people), func(b *testing.B) {
				dir := b.TempDir()
				if err := os.WriteFile(filepath.Join(dir, kind.file), []byte(content.String()), 0o600); err != nil {
					b.Fatal(err)
				}
				b.Run("load", func(b *testing.B) {
					for b.Loop() {
						open(b, dir)
					}
				})
				b.Run("read", func(b *testing.B) { benchmarkReads(b, open(b, dir), people) })
			})
		}
	}
}

func benchmarkReads(b *testing.B, src source.Source, people int) {
	n := 0
	read := func() {
		n = (n + 7919) % people // a prime, so that everyone has a turn
		if values, err := src.Values(b.Context(), fmt.Sprint("p", n), []string{"name"}); err != nil || values["name"] == nil {
			b.Fatal(values, err)
		}
	}
	// A file that has just been written is read whole each time, until its times can be trusted.
	for began := time.Now(); time.Since(began) < 3*time.Second; {
		read()
	}
	runtime.GC()
	for b.Loop() {
		read()
	}
}
