package csv

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const clean = "id,dob,zip,first\n" +
	"a,1993-05-10,02118,Inês\n" +
	"b,2001-12-25,00501,Zoë D’Arc\n"

func encode(t testing.TB, enc encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := enc.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// spellings returns clean in the ways that other programs save it.
func spellings(t testing.TB) map[string]string {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	return map[string]string{
		"clean":             clean,
		"BOM":               "\ufeff" + clean,
		"Unicode Text":      encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "\ufeff"+replace(",", "\t", "\n", "\r\n")),
		"UTF-16BE":          encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "\ufeff"+clean),
		"UTF-16LE unmarked": encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-16BE unmarked": encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"UTF-32":            encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"Windows-1252":      encode(t, charmap.Windows1252, clean),
		"decomposed":        norm.NFD.String(clean),
		"semicolons":        replace(",", ";"),
		"bars":              replace(",", "|"),
		"sep line":          "sep=~\r\n" + replace(",", "~"),
		"CR":                replace("\n", "\r"),
		"Ctrl-Z":            clean + "\x1a",
		"no final newline":  strings.TrimSuffix(clean, "\n"),
		"titles":            "Register, spring; all\nID,2041\n\n,Birth,Address,Name\n" + clean,
		"blank rows":        replace("\n", "\n\n,,,\n  \n"),
		"totals":            clean + "Total,,,\n",
		"repeated header":   replace("\nb,", "\n\ufeffid,dob,zip,first\nb,"),
		"empty last column": replace("\n", ",\n"),
		"padded":            replace(",", " ,\u00a0"),
		"quoted and spaced": `"` + strings.TrimSuffix(replace(",", `", "`, "\n", "\"\n\""), `"`),
		"guarded zeros":     replace("02118", `="02118"`, "00501", "'00501"),
		"day-first":         replace("1993-05-10", "10.05.1993", "2001-12-25", "25.12.2001"),
		"month-first":       replace("1993-05-10", "5/10/1993", "2001-12-25", "12/25/2001"),
	}
}

func TestSpellingsReadAlike(t *testing.T) {
	for name, content := range spellings(t) {
		t.Run(name, func(t *testing.T) {
			instantly(t, func(t *testing.T) {
				f := open(t, Config{}, content)
				expect(t, read(t, f, "a"), `{"address":{"postal_code":"02118"},"birthdate":"1993-05-10","given_name":"Inês"}`)
				expect(t, read(t, f, "b"), `{"address":{"postal_code":"00501"},"birthdate":"2001-12-25","given_name":"Zoë D’Arc"}`)
				subjects := 0
				if _, err := Inspect(t.Context(), f.cfg, func(string, map[string]any) { subjects++ }); err != nil || subjects != 2 {
					t.Errorf("Inspect found %d subjects, %v", subjects, err)
				}
			})
		})
	}
}

func TestOtherCodePagesNeedTheSetting(t *testing.T) {
	for name, c := range map[string]struct {
		enc   encoding.Encoding
		first string
	}{
		"windows-1250": {charmap.Windows1250, "Mikołaj"},
		"windows-1251": {charmap.Windows1251, "Ольга"},
		"macintosh":    {charmap.Macintosh, "Inês"},
	} {
		instantly(t, func(t *testing.T) {
			content := encode(t, c.enc, "id:first\na:"+c.first+"\nb:Bo\n")
			f := open(t, Config{Delimiter: ":"}, content)
			expect(t, read(t, f, "a"), "set encoding")
			expect(t, read(t, f, "b"), `{"given_name":"Bo"}`)
			expect(t, read(t, open(t, Config{Delimiter: ":", Encoding: name}, content), "a"), `{"given_name":"`+c.first+`"}`)
		})
	}
}

func TestStrayByteSpoilsOneCell(t *testing.T) {
	instantly(t, func(t *testing.T) {
		f := open(t, Config{}, "id,first\na,In\xeas\nb,Zoë\n")
		expect(t, read(t, f, "a"), `line 2, column 2 ("first"): a character`)
		expect(t, read(t, f, "b"), `{"given_name":"Zoë"}`)
	})
}
