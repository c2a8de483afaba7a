package xmltext

import (
	"bytes"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func FuzzToUTF8(f *testing.F) {
	for _, seed := range []string{
		declared("windows-1252", "Gon\xe7alves\r\n"), declared("Shift_JIS", "\x90\x58"), declared("IBM037", ""), declared("us-ascii", "\r"),
		"\ufeff<a/>", "\xff\xfe<\x00a\x00", "\x00<\xd8\x00", "\x00\x00\xfe\xff\x00\x00\x00<",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		text, line, err := ToUTF8(content)
		if (err == nil) != (line == 0) || !utf8.Valid(text) || bytes.ContainsRune(text, '\r') {
			t.Fatalf("got %q, line %d, %v", text, line, err)
		}
		if !bytes.HasPrefix(text, []byte("<")) || bytes.ContainsRune(text, utf8.RuneError) {
			return
		}
		saved, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().Bytes(text)
		if again, _, err := ToUTF8(saved); err != nil || !bytes.Equal(again, text) {
			t.Errorf("saved as UTF-16, %q becomes %q: %v", text, again, err)
		}
	})
}
