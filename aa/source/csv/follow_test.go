package csv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMissingFileIsNeverServedStale(t *testing.T) {
	instantly(t, func(t *testing.T) {
		f := open(t, Config{}, "id,first\na,Ann\n")
		must(t, os.Remove(f.cfg.Path))
		if _, err := f.Values(t.Context(), "a", []string{"given_name"}); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("got %v", err)
		}
		save(t, f.cfg.Path, "id,first\na,Bea\n")
		expect(t, read(t, f, "a"), `{"given_name":"Bea"}`)
		must(t, os.Truncate(f.cfg.Path, stanzas.MaxSourceFileSize+1))
		expect(t, read(t, f, "a"), "over the limit of 1024 MiB")
	})
}

// A save that stalls for good, at any byte, gives right values or none.
func TestStalledSave(t *testing.T) {
	const keyLast = "first,id\nAnn,s12\nBea,s1\n"
	const quoted = "id,address\r\na,\"1 \"\"Quay\"\"\r\nb,Cove\"\r\nb,\"2 Pier\"\r\n"
	all := spellings(t)
	for _, content := range []string{clean, all["Unicode Text"], all["Windows-1252"], all["no final newline"], keyLast, quoted} {
		instantly(t, func(t *testing.T) {
			f := open(t, Config{}, content)
			want := map[string]string{}
			for _, subject := range []string{"a", "b", "s", "s1", "s12"} {
				want[subject] = read(t, f, subject)
			}
			for n := range len(content) + 1 {
				save(t, f.cfg.Path, content[:n])
				for subject, want := range want {
					got := read(t, f, subject)
					if withheld := got == "{}" || strings.HasPrefix(got, "error"); got != want && (!withheld || n == len(content)) {
						t.Errorf("%q: %s is %s", content[:n], subject, got)
					}
				}
			}
		})
	}
}

// A read that meets a save in progress, at any byte, waits for the new values.
func TestSaveInProgress(t *testing.T) {
	const next = "id,first,last\na,Ann,Vaz\nb,Bea,Núñez"
	instantly(t, func(t *testing.T) {
		for n := range len(next) {
			f := open(t, Config{}, "id,first,last\na,Ann,Vaz\nb,Bea,Lee\n")
			save(t, f.cfg.Path, next[:n])
			var wg sync.WaitGroup
			for range 3 {
				wg.Go(func() { expect(t, read(t, f, "b", "name"), `{"name":"Bea Núñez"}`) })
			}
			time.Sleep(watch.Quiet - 25*time.Millisecond)
			save(t, f.cfg.Path, next)
			wg.Wait()
		}
	})
}

func TestLastRowWithoutLineBreak(t *testing.T) {
	const before = "id,last\na,Vaz\nb,Leeson\nc,Roy\n"
	for name, c := range map[string]struct {
		cfg                    Config
		content, subject, want string
	}{
		"row added":          {content: before + "d,Kim", subject: "d", want: `{"family_name":"Kim"}`},
		"cell edited":        {content: "id,last\na,Vaz\nb,Leeson\nc,Kim", subject: "c", want: `{"family_name":"Kim"}`},
		"rows removed":       {content: "id,last\nb,Leeson", subject: "b", want: `{"family_name":"Leeson"}`},
		"edited, cell cut":   {content: "id,last\na,Paz\nb,Leeson\nc,Ro", subject: "c", want: "line 4: the file seems to stop"},
		"new value cut":      {content: "id,last\na,Vaz\nb,Ki", subject: "b", want: "line 3: the file seems to stop"},
		"rows beyond a cut":  {content: "id,last\na,Vaz\nb", subject: "c", want: "line 3: the file seems to stop"},
		"rows before a cut":  {content: "id,last\na,Vaz\nb", subject: "a", want: `{"family_name":"Vaz"}`},
		"line break demands": {Config{RequireFinalNewline: true}, before + "d,Kim", "d", "ending with a line break"},
	} {
		t.Run(name, func(t *testing.T) {
			instantly(t, func(t *testing.T) {
				f := open(t, c.cfg, before)
				save(t, f.cfg.Path, c.content)
				expect(t, read(t, f, c.subject), c.want)
			})
		})
	}
}

func TestCutDateIsRefusedWithNoEarlierVersion(t *testing.T) {
	instantly(t, func(t *testing.T) {
		cfg := Config{EarliestYear: 1900}
		for _, date := range []string{"1993-05-25", "25/05/1993", "19930525"} {
			for n := 1; n < len(date); n++ {
				expect(t, read(t, open(t, cfg, "id,dob\na,"+date[:n]), "a"), "line 2")
			}
			expect(t, read(t, open(t, cfg, "id,dob\na,"+date), "a"), `{"birthdate":"1993-05-25"}`)
		}
	})
}

func BenchmarkValues(b *testing.B) {
	for _, rows := range []int{100, 1_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			var content strings.Builder
			content.WriteString("id,first,last,dob,address,city,zip\n")
			for i := range rows {
				fmt.Fprintf(&content, "s%d,Inês,Vaz,1993-05-10,%d Quay Street,Cove,00501\n", i, i)
			}
			began := time.Now()
			f := open(b, Config{}, content.String())
			opening := time.Since(began)
			read(b, f, "nobody") // outlasts the tick
			for b.Loop() {
				_, err := f.Values(b.Context(), "s42", []string{"name", "birthdate"})
				must(b, err)
			}
			b.ReportMetric(opening.Seconds(), "s/open")
		})
	}
}
