package ldif_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ofelia-federation/ofelia/aa/source/ldif"
	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	ines  = "dn: uid=ines.v7,o=college\nuid: ines.v7\nsn: Gonçalves\nuserPassword: unspeakable\nmail: ines@college.example\n"
	bruno = "dn: uid=bruno.k2,o=college\nuid: bruno.k2\nsn: Kowalczyk\n"
)

func save(t *testing.T, path, text string) string {
	t.Helper()
	if path == "" {
		path = filepath.Join(t.TempDir(), "people.ldif")
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, text string) (*ldif.File, string) {
	t.Helper()
	path := save(t, "", text)
	f, err := ldif.Open(ldif.Config{Path: path}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return f, path
}

// inspect returns what text offers, and its warnings or error.
func inspect(t *testing.T, text string) (map[string]map[string]any, string) {
	t.Helper()
	people := map[string]map[string]any{}
	warnings, err := ldif.Inspect(t.Context(), ldif.Config{Path: save(t, "", text)}, func(id string, values map[string]any) { people[id] = values })
	if err != nil {
		return nil, err.Error()
	}
	return people, strings.Join(warnings, "\n")
}

func TestConformance(t *testing.T) {
	t.Parallel()
	text := ines + "\n" + bruno + "\n"
	f, path := open(t, text)
	sourcetest.Run(t, sourcetest.Fixture{
		Source: f,
		People: map[string]map[string]any{"ines.v7": {"family_name": "Gonçalves"}, "bruno.k2": {"family_name": "Kowalczyk"}},
		Change: func(t *testing.T) (string, string, any) {
			text = strings.Replace(text, "Kowalczyk", "Kowalewsk", 1) // of the same size
			save(t, path, text)
			return "bruno.k2", "family_name", "Kowalewsk"
		},
		Break: func(t *testing.T) func() {
			save(t, path, "")
			return func() { save(t, path, text) }
		},
	})
}

func TestSpellings(t *testing.T) {
	t.Parallel()
	with := func(old, replacement string) string { return strings.ReplaceAll(ines, old, replacement) }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(with("\n", "\r\n"))
		return text
	}
	want := map[string]map[string]any{"ines.v7": {"family_name": "Gonçalves", "email": "ines@college.example"}}
	for name, text := range map[string]string{
		"version":             "version: 1\n" + ines,
		"folded comment":      with("sn:", "# a comment\n sn: Other\nsn:"),
		"base64":              with("sn: Gonçalves", "sn:: R29uw6\n dhbHZlcw=="),
		"fold in a character": "\ufeff" + with("ç", "\xc3\r\n \xa7"),
		"fold in a name":      with("mail:", "ma\n il:"),
		"no space":            with(": ", ":"),
		"CRLF":                with("\n", "\r\n"),
		"CR":                  with("\n", "\r"),
		"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"unmarked UTF-16":     utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"addition":            with("\nuid:", "\ncontrol: 1.2.3 false\nchangetype: add\nuid:"),
		"unused URL":          ines + "jpegPhoto:< file:///photo.jpg\n",
		"ldapsearch":          "# extended LDIF\n\n" + ines + "\nref: ldap:///o=other\n\nsearch: 2\nresult: 0 Success\n\n# numEntries: 1\n",
	} {
		if got, warnings := inspect(t, text); !reflect.DeepEqual(got, want) || warnings != "" {
			t.Errorf("%s: got %v, %s", name, got, warnings)
		}
	}
}

func TestFaults(t *testing.T) {
	t.Parallel()
	linked := "file://" + filepath.ToSlash(save(t, "", "unspeakable"))
	for _, c := range []struct {
		text, cause string
		served      int // attributes of ines.v7
	}{
		{"", "no entries", 0},
		{"\x1f\x8b", "an archive", 0},
		{"version: 2\n" + ines, "line 1: only version 1", 0},
		{ines + "unspeakable\n", "line 6: this is not of the form", 0},
		{ines + bruno, "line 6: an entry starts inside another", 0},
		{ines + "\ncn: unspeakable\n", "line 7: this line is in no entry", 0},
		{ines + "\ndn: uid=ines.v7,o=college\nchangetype: delete\n", "line 8: this record changes", 0},
		{ines + "\ndn: uid=ines.v7,o=college\nchangetype: modify\nreplace: sn\nsn: unspeakable\n-\n", "line 8: this record changes", 0},
		{ines + "\nsearch: 2\nresult: 4 Size limit exceeded\n", "line 8: the search that made this file did not finish", 0},
		{ines + "\n" + strings.Replace(bruno, "uid: bruno.k2", "uid: INES.V7 ", 1), "line 7: the entry on line 1 has the same uid", 0},
		{ines + "cn:< " + linked + "\n", "line 6: cn: the value is behind a URL", 2},
		{ines + "cn:: unspeakable\n", "line 6: cn: the value after two colons", 2},
		{ines + "cn: Gon\xe7alves\n", "line 6: cn: the value is not UTF-8", 2},
		{strings.Replace(ines, "\nuserP", "\n userP", 1), "line 3: sn: the value seems to have a password", 1},
	} {
		t.Run(c.cause, func(t *testing.T) {
			t.Parallel()
			people, said := inspect(t, c.text)
			if len(people["ines.v7"]) != c.served || !strings.Contains(said, "people.ldif: ") || !strings.Contains(said, c.cause) || strings.Contains(said, "unspeakable") {
				t.Errorf("got %v and %q", people, said)
			}
		})
	}
}

func TestStalledSave(t *testing.T) {
	t.Parallel()
	whole := ines + "\n" + bruno
	for name, c := range map[string]struct{ text, subject, want string }{
		"within a value":       {strings.TrimSuffix(whole, "czyk\n"), "bruno.k2", ""},
		"within an identifier": {strings.TrimSuffix(whole, ".k2\nsn: Kowalczyk\n"), "bruno.k2", ""},
		"between two lines":    {ines[:strings.Index(ines, "mail")], "ines.v7", ""},
		"no final line break":  {strings.TrimSuffix(whole, "\n"), "bruno.k2", "Kowalczyk"},
		"a shorter name":       {strings.Replace(whole, "czyk", "", 1), "bruno.k2", "Kowal"},
		"an entry removed":     {ines, "ines.v7", "Gonçalves"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, path := open(t, whole)
			save(t, path, c.text)
			values, err := f.Values(t.Context(), c.subject, []string{"family_name"})
			if got, _ := values["family_name"].(string); got != c.want || (err != nil) != (c.want == "") {
				t.Errorf("got %v, %v; want %q", values, err, c.want)
			}
		})
	}
}

func TestSizeLimit(t *testing.T) {
	t.Parallel()
	path := save(t, "", ines)
	if err := os.Truncate(path, stanzas.MaxSourceFileSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := ldif.Open(ldif.Config{Path: path}, nil); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %v, want the file refused for its size", err)
	}
}
