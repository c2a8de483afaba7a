// Package printable makes other people's text safe to show on a terminal.
//
// Call [Line] on a name or a value, and [JSON] on an encoded document.
package printable

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Line returns text as one line, with a visible escape in place of anything
// that could move the cursor, start a control sequence or reorder the display.
func Line(text string) string {
	var line strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if steers(r) || r == utf8.RuneError && size == 1 {
			quoted := strconv.QuoteToASCII(text[:size])
			line.WriteString(quoted[1 : len(quoted)-1])
		} else {
			line.WriteRune(r)
		}
		text = text[size:]
	}
	return line.String()
}

// JSON returns a document from encoding/json with the same characters written
// as JSON escapes, so that it decodes to what it did before.
func JSON(document []byte) []byte {
	safe := make([]byte, 0, len(document))
	for _, r := range string(document) {
		// Below the space, only the encoder's own layout is left unescaped.
		if r < ' ' || !steers(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	return safe
}

// steers spares the two joiners, which Persian, Indic scripts and emoji need.
func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) && !unicode.Is(unicode.Join_Control, r)
}
