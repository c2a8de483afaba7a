package fhir

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

func TestChangesShowInNextRead(t *testing.T) {
	instantly(t, "", func(t *testing.T) {
		r := open(t, Config{}, ann)
		dir := filepath.Join(r.roots[0], "2031")
		must(t, os.Mkdir(dir, 0o700))
		path := filepath.Join(dir, "Condition.NDJSON")
		for _, id := range []string{"gout", "mump"} {
			save(t, path, res("Condition/"+id, ofAnn))
			expect(t, read(t, r, "ann", everything, false), id)
		}
		must(t, os.Remove(path))
		expect(t, read(t, r, "ann", everything, false), "Valadim", "!mump")
		must(t, os.RemoveAll(r.roots[0]))
		expect(t, read(t, r, "ann", everything, false), "error")
	})
}

func TestBrokenFile(t *testing.T) {
	for content, want := range map[string]string{
		" ":                                     "line 1: the file is empty",
		lines(ann) + bob[:len(bob)-9]:           "line 2: the file stops",
		lines(ann, "", `{"family": Outeiro}`):   "line 3: this is not valid JSON",
		lines(ann, `{"Outeiro":1,"Outeiro":2}`): "line 2: an object has the same member twice",
		lines(ann, "{\"n\":\"Outeiro\xe9\"}"):   "line 2: the text is not UTF-8",
		lines(ann, `{"name":"Outeiro"}`):        "line 2: a resource has no valid resourceType",
		`{"resourcetype":"Outeiro"}`:            "line 1: a resource has no valid resourceType",
		res("Bundle", `"entry":[`+"\n"+bob+"]"): "line 2: an entry of a bundle has no resource",
		ann + "\r\rOuteiro":                     "line 3: this is not valid JSON",
		`<Patient id="Outeiro"/>`:               "line 1: this is XML",
	} {
		instantly(t, want, func(t *testing.T) {
			r := open(t, Config{}, ann)
			path := filepath.Join(r.roots[0], "new.json")
			save(t, path, content)
			expect(t, read(t, r, "ann", everything, false), "error: "+path+": "+want, "!Outeiro")
			save(t, path, bob)
			expect(t, read(t, r, "ann", everything, false), "Valadim")
		})
	}
}

func TestWhatIsNotServedIsLogged(t *testing.T) {
	instantly(t, "", func(t *testing.T) {
		dir := t.TempDir()
		for name, content := range map[string]string{
			"a.json": lines(ann, res("Condition/gout", ofBob)), "manifest.json": `{"output":[]}`, "b.xml": "<Patient/>", "._a.json": "\x00",
			"page.json": res("Bundle", `"link":[{"relation":"next"}]`),
		} {
			save(t, filepath.Join(dir, name), content)
		}
		var log strings.Builder
		_, err := Open(Config{Path: dir}, slog.New(slog.NewTextHandler(&log, nil)))
		must(t, err)
		expect(t, log.String(), "a.json: line 2: belongs to nobody", "manifest.json: passed over", "b.xml: not read", "one page of several", "!bob", "!gout")
	})
}

// A read that meets a save in progress waits for the whole of it.
func TestSaveInProgress(t *testing.T) {
	next := lines(res("Condition/gout", ofAnn), res("Condition/mumps", ofAnn))
	instantly(t, "", func(t *testing.T) {
		r := open(t, Config{}, ann)
		path := filepath.Join(r.roots[0], "Condition.ndjson")
		save(t, path, next)
		read(t, r, "ann", everything, false)
		for n := -1; n < len(next); n++ {
			if n < 0 {
				must(t, os.Remove(path))
			} else {
				save(t, path, next[:n])
			}
			var wg sync.WaitGroup
			for range 2 {
				wg.Go(func() { expect(t, read(t, r, "ann", []string{conditions}, false), "gout", "mumps") })
			}
			time.Sleep(watch.Quiet - 25*time.Millisecond)
			save(t, path, next)
			wg.Wait()
		}
	})
}

func TestEncodings(t *testing.T) {
	content := bundle("collection", ann, res("Condition/c", ofAnn, `"code":{"text":"Lesão 骨折 🦴"}`))
	want := read(t, open(t, Config{}, content), "ann", everything, false)
	for _, enc := range []encoding.Encoding{
		unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		encoded, err := enc.NewEncoder().String(strings.ReplaceAll(content, "\n", "\r\n"))
		must(t, err)
		expect(t, read(t, open(t, Config{}, encoded), "ann", everything, false), want, "Lesão 骨折 🦴")
	}
}

func BenchmarkValues(b *testing.B) {
	for _, c := range []struct{ patients, observations int }{{1000, 100}, {1, 18000}} {
		var files []string
		for p := range c.patients {
			entries := []string{res(fmt.Sprint("Patient/p", p))}
			for o := range c.observations {
				entries = append(entries, res(fmt.Sprint("Observation/", p, "-", o), fmt.Sprintf(`"subject":{"reference":"Patient/p%d"}`, p),
					`"status":"final","code":{"coding":[{"system":"http://loinc.org","code":"8867-4","display":"Heart rate"}]}`,
					`"effectiveDateTime":"2031-01-02T03:04:05Z","valueQuantity":{"value":61.0,"unit":"/min"}`))
			}
			files = append(files, bundle("collection", entries...))
		}
		began := time.Now()
		r := open(b, Config{}, files...)
		opening := time.Since(began)
		read(b, r, "nobody", nil, false) // outlasts the tick
		for _, state := range []string{"first", "again"} {
			b.Run(fmt.Sprintf("%dx%dkB/%s", c.patients, len(files[0])/1000, state), func(b *testing.B) {
				for b.Loop() {
					if state == "first" {
						r.index.cache.views = nil
					}
					_, err := r.Values(b.Context(), "p0", everything)
					must(b, err)
				}
				b.ReportMetric(opening.Seconds(), "s/open")
			})
		}
	}
}
