// Package unitext tells which form of Unicode a file is in.
//
// Call [Marked], and [Unmarked] if that finds nothing.
package unitext

import (
	"bytes"

	"golang.org/x/text/encoding"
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

// Marked returns the encoding that the byte-order mark of data names, or nil.
func Marked(data []byte) encoding.Encoding {
	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(data, []byte(bom.mark)) {
			return bom.encoding
		}
	}
	return nil
}

// Unmarked returns the UTF-16 that data seems to be in, or nil.
func Unmarked(data []byte) encoding.Encoding {
	// In UTF-16, every other byte of Latin text is zero.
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
	}
	return nil
}
