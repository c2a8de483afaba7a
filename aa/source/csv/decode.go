package csv

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// byteOrderMarks has UTF-32 first, since UTF-16's mark is a prefix of one of its own.
var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
	{"\xef\xbb\xbf", unicode.UTF8},
}

// decode returns data as text, and whether its encoding was a guess. Bytes
// that make no sense become U+FFFD, for which their cell is later refused.
func decode(data []byte, configured string) (text string, guessed bool, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", false, errors.New("this is a workbook or an archive, not text: save it as CSV")
	}
	enc := marked(data)
	if enc == nil && configured != "" {
		if enc, err = htmlindex.Get(configured); err != nil {
			return "", false, fmt.Errorf("encoding: %w", err)
		}
	}
	if enc == nil {
		enc = detect(data)
		guessed = enc == charmap.Windows1252
	}
	if enc != unicode.UTF8 || !utf8.Valid(data) {
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", false, fmt.Errorf("decoding the file: %w", err)
		}
	}
	// DOS tools end a file with Ctrl-Z.
	return strings.TrimSuffix(strings.TrimPrefix(string(data), "\ufeff"), "\x1a"), guessed, nil
}

func marked(data []byte) encoding.Encoding {
	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(data, []byte(bom.mark)) {
			return bom.encoding
		}
	}
	return nil
}

// detect works out the encoding of data that has no byte-order mark.
func detect(data []byte) encoding.Encoding {
	// In UTF-16, every other byte of a Latin header is zero.
	var zeros [2]int
	head := data[:min(len(data), 64)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1]-zeros[0] > len(head)/8:
		return utf16LE
	case zeros[0]-zeros[1] > len(head)/8:
		return utf16BE
	case utf8.Valid(data):
		return unicode.UTF8
	}

	// A stray byte, or a last character cut in two, must not turn every sound
	// accent in a UTF-8 file into two wrong ones. So one multi-byte character
	// decides for UTF-8, and an unfinished one at the end decides nothing.
	legacy := false
	for rest := data; utf8.FullRune(rest); {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			return unicode.UTF8
		}
		legacy = legacy || r == utf8.RuneError
		rest = rest[size:]
	}
	if legacy && western(data) {
		return charmap.Windows1252
	}
	return unicode.UTF8
}

// western reports whether data makes sense as Windows-1252. Other code pages
// read that way give long runs of accents, or symbols inside words.
func western(data []byte) bool {
	const (
		letters    = "\x8a\x8c\x8e\x9a\x9c\x9e\x9f\xaa\xba" // those below 0xC0
		joiners    = "\x85\x91\x92\x96\x97\xa0\xad\xb4\xb7" // ellipsis, apostrophes, dashes and spaces
		unassigned = "\x81\x8d\x8f\x90\x9d"
	)
	letterAt := func(i int) bool { return 0 <= i && i < len(data) && 'a' <= data[i]|0x20 && data[i]|0x20 <= 'z' }
	run := 0
	for i, b := range data {
		if b < utf8.RuneSelf || strings.IndexByte(joiners, b) >= 0 {
			run = 0
			continue
		}
		run++
		symbol := b < 0xc0 && strings.IndexByte(letters, b) < 0
		if run > 3 || strings.IndexByte(unassigned, b) >= 0 || symbol && letterAt(i-1) && letterAt(i+1) {
			return false
		}
	}
	return true
}
