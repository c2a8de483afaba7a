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

	"github.com/ofelia-federation/ofelia/aa/source/internal/unitext"
)

// decode returns data as text, and whether its encoding was a guess. Bytes
// that make no sense become U+FFFD, for which their cell is later refused.
func decode(data []byte, configured string) (text string, guessed bool, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", false, errors.New("this is a workbook or an archive, not text: save it as CSV")
	}
	enc := unitext.Marked(data)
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

// detect works out the encoding of data that has no byte-order mark.
func detect(data []byte) encoding.Encoding {
	if wide := unitext.Unmarked(data); wide != nil {
		return wide
	}
	if utf8.Valid(data) {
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
