package p3p

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// signatures are the first bytes that settle an encoding: a byte-order mark, or
// else a wide "<". Those of UTF-32 come first because they begin like UTF-16's.
var signatures = []struct {
	mark, bracket string
	encoding      encoding.Encoding
}{
	{"\xff\xfe\x00\x00", "<\x00\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	{"\x00\x00\xfe\xff", "\x00\x00\x00<", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
	{"\xff\xfe", "<\x00", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
	{"\xfe\xff", "\x00<", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
}

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']+)["']`)

// toUTF8 decodes a file. Its first bytes outrank its declaration, which an
// editor leaves as it was when it saves in another encoding.
func toUTF8(content []byte) ([]byte, error) {
	from, err := encodingOf(content)
	if err != nil {
		return nil, err
	}
	if from != nil {
		if content, err = from.NewDecoder().Bytes(content); err != nil {
			return nil, errorAt(1, "the file cannot be decoded (%v); save it as UTF-8", err)
		}
	}
	// A lone CR ends a line too, and errors must count it.
	content = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(content)))
	number := 0
	for line := range bytes.Lines(content) {
		number++
		// A decoder puts U+FFFD in the place of what it cannot read.
		if !utf8.Valid(line) || from != nil && bytes.ContainsRune(line, utf8.RuneError) {
			return nil, errorAt(number, `the text is not in the file's encoding; save it as UTF-8, or declare the right one, as in <?xml version="1.0" encoding="windows-1252"?>`)
		}
	}
	return content, nil
}

// encodingOf returns nil for UTF-8.
func encodingOf(content []byte) (encoding.Encoding, error) {
	for _, s := range signatures {
		if bytes.HasPrefix(content, []byte(s.mark)) || bytes.HasPrefix(content, []byte(s.bracket)) {
			return s.encoding, nil
		}
	}
	declared := declaration.FindSubmatch(content) // none behind the mark of UTF-8
	if declared == nil {
		return nil, nil
	}
	label := strings.ToLower(string(declared[1]))
	// A declaration that could be read as ASCII is not in UTF-16 or UTF-32.
	if label == "utf8" || label == "utf-8" || strings.HasPrefix(label, "utf-16") || strings.HasPrefix(label, "utf-32") {
		return nil, nil
	}
	// Browsers' names come first: sites wrote ISO-8859-1 and meant windows-1252.
	if known, err := htmlindex.Get(label); err == nil {
		return known, nil
	}
	if known, err := ianaindex.IANA.Encoding(label); err == nil && known != nil {
		return known, nil
	}
	return nil, errorAt(1, "unknown encoding %.40q; save the file as UTF-8, and declare that", label)
}
