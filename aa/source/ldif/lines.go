package ldif

import (
	"bytes"
	"errors"
	"fmt"
	"iter"

	"golang.org/x/text/encoding/unicode"

	"github.com/ofelia-federation/ofelia/aa/source/internal/unitext"
)

var byteOrderMark = []byte("\ufeff")

// decode returns data in UTF-8, with lines that end in LF or CRLF. Bytes that
// are not UTF-8 stay, because a fold may have parted those of one character.
func decode(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\x1f\x8b")) || bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, errors.New("this is an archive, not text: unpack it")
	}
	enc := unitext.Marked(data)
	if enc == nil {
		enc = unitext.Unmarked(data)
	}
	if enc != nil && enc != unicode.UTF8 {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("decoding the file: %w", err)
		}
	}
	if !bytes.Contains(data, []byte("\n")) {
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	// DOS tools end a file with Ctrl-Z.
	return bytes.TrimSuffix(data, []byte("\x1a")), nil
}

// unfolded yields each line but the comments, joined with its continuations
// and numbered by where it starts. A line is valid until the next.
func unfolded(text []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		var (
			line          []byte
			start, number int
		)
		flush := func() bool { return start == 0 || bytes.HasPrefix(line, []byte("#")) || yield(start, line) }
		for next := range bytes.Lines(text) {
			number++
			// Files that were joined have a mark each.
			next = bytes.TrimPrefix(bytes.TrimRight(next, "\r\n"), byteOrderMark)
			if len(line) > 0 && bytes.HasPrefix(next, []byte(" ")) {
				line = append(line, next[1:]...)
				continue
			}
			if !flush() {
				return
			}
			if line, start = line[:0], number; len(bytes.TrimSpace(next)) > 0 {
				line = append(line, next...)
			}
		}
		flush()
	}
}
