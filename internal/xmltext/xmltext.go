// Package xmltext decodes an XML file from whichever encoding it was saved in.
// Call [ToUTF8], and give the result to [NewDecoder].
package xmltext

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrUndecodable is the fault of a line that is not in the file's encoding.
var ErrUndecodable = errors.New(`the text is not in the file's encoding; save it as UTF-8, or declare the right one, as in <?xml version="1.0" encoding="windows-1252"?>`)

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

var (
	declaration  = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']+)["']`)
	unicodeLabel = regexp.MustCompile(`^utf[-_]?(8$|16|32)`)
)

// ToUTF8 decodes a file, or returns the line at fault. Its first bytes outrank
// its declaration, which an editor leaves as it was when it saves in another encoding.
func ToUTF8(content []byte) (text []byte, line int, err error) {
	from, err := encodingOf(content)
	if err != nil {
		return nil, 1, err
	}
	if from != nil {
		if content, err = from.NewDecoder().Bytes(content); err != nil {
			return nil, 1, ErrUndecodable
		}
	}
	// A lone CR ends a line too, and errors must count it.
	text = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(content)))
	for written := range bytes.Lines(text) {
		line++
		// A decoder puts U+FFFD in the place of what it cannot read.
		if !utf8.Valid(written) || from != nil && bytes.ContainsRune(written, utf8.RuneError) {
			return nil, line, ErrUndecodable
		}
	}
	return bytes.TrimPrefix(text, []byte("\ufeff")), 0, nil
}

// NewDecoder reads what [ToUTF8] returned, whatever encoding it still declares.
func NewDecoder(text []byte) *xml.Decoder {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	return decoder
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
	if strings.HasSuffix(label, "ascii") && utf8.Valid(content) {
		return nil, nil
	}
	// A declaration that could be read as ASCII is not in UTF-16 or UTF-32.
	if unicodeLabel.MatchString(label) {
		return nil, nil
	}
	// Browsers' names come first: sites wrote ISO-8859-1 and meant windows-1252.
	for _, name := range []string{label, strings.ReplaceAll(label, "_", "-"), strings.ReplaceAll(label, "-", "")} {
		if known, err := htmlindex.Get(name); err == nil {
			return known, nil
		}
	}
	if known, err := ianaindex.IANA.Encoding(label); err == nil && known != nil {
		return known, nil
	}
	return nil, fmt.Errorf("unknown encoding %.40q; save the file as UTF-8, and declare that", label)
}
