package xacml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// newDecoder reads XML in the encoding that its first bytes show, or else that it declares.
func newDecoder(data []byte) *xml.Decoder {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	var text io.Reader = bytes.NewReader(data)
	charset := func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	switch {
	case starts("\xef\xbb\xbf"):
		text = bytes.NewReader(data[3:])
	case starts("\xff\xfe"), starts("<\x00"):
		text = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(text)
	case starts("\xfe\xff"), starts("\x00<"):
		text = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(text)
	default:
		charset = declaredCharset
	}
	decoder := xml.NewDecoder(text)
	decoder.CharsetReader = charset
	return decoder
}

func declaredCharset(label string, input io.Reader) (io.Reader, error) {
	switch strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(label)) {
	case "utf8", "usascii", "ascii", "utf16": // Real UTF-16 would not have come this far.
		return input, nil
	case "iso88591", "latin1":
		return charmap.ISO8859_1.NewDecoder().Reader(input), nil
	case "iso885915", "latin9":
		return charmap.ISO8859_15.NewDecoder().Reader(input), nil
	case "windows1252", "cp1252":
		return charmap.Windows1252.NewDecoder().Reader(input), nil
	}
	return nil, errors.New("this encoding is not supported: save the file as UTF-8")
}
