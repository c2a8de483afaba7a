package frame

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAVastStanzaIsPassedOverInBoundedMemory(t *testing.T) {
	const size = 16 * stanzas.MaxStanzaAccepted
	part := func(filling string, n int64) io.Reader { return io.LimitReader(limittest.Endless("", filling), n) }
	for want, content := range map[error]io.Reader{
		ErrTooLarge: part("x", 4*size),
		ErrTooDeep:  io.MultiReader(part("<a>", 3<<16), part("</a>", 4<<16)),
	} {
		r := NewReader(bufio.NewReader(io.MultiReader(strings.NewReader("<iq>"), content, strings.NewReader("</iq><next/>"))))
		limittest.Refused(t, want.Error(), size, func() error {
			element, _ := r.Next()
			return element.Cut
		})
		if next, err := r.Next(); string(next.XML) != "<next/>" {
			t.Errorf("then came %.20q, %v", next.XML, err)
		}
	}
}
