// Package frame cuts an XML stream into its top-level elements, in bounded
// memory. It only counts tags, so that what is wrong inside one stanza cannot
// spoil the next, as it would in a decoder shared by the whole stream.
//
// Start with [NewReader].
package frame

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// The reasons why an element was cut short.
var (
	ErrTooLarge = fmt.Errorf("the stanza is over %d KiB", stanzas.MaxStanzaAccepted>>10)
	ErrTooDeep  = fmt.Errorf("the stanza is nested more than %d levels deep", stanzas.MaxStanzaDepth)
)

var errDTD = errors.New("the server sent a document type declaration, which XMPP forbids")

// An Element is a child of the stream's root.
type Element struct {
	// XML is the whole element, or only its beginning if Cut is set.
	XML []byte
	// Cut is nil, [ErrTooLarge] or [ErrTooDeep].
	Cut error
}

// A Reader reads the elements of one stream.
type Reader struct {
	in      *bufio.Reader
	element Element
}

// NewReader returns a reader of the XML in r.
func NewReader(r *bufio.Reader) *Reader { return &Reader{in: r} }

type markup int

const (
	startTag markup = iota
	emptyTag
	endTag
	aside // a comment, a processing instruction or a CDATA section
)

// Root reads the root's start tag, and reports whether content follows it.
func (r *Reader) Root() (tag []byte, hasContent bool, err error) {
	kind, err := r.firstTag()
	if err != nil {
		return nil, false, err
	}
	return r.element.XML, kind == startTag, r.element.Cut
}

// Next returns the root's next child, or [io.EOF] at the root's end tag. The
// caller may keep the element.
func (r *Reader) Next() (Element, error) {
	kind, err := r.firstTag()
	switch {
	case err != nil:
		return Element{}, err
	case kind == endTag:
		return Element{}, io.EOF
	case kind == emptyTag:
		return r.element, nil
	}
	for depth := 1; depth > 0; {
		if err := r.through('<'); err != nil {
			return Element{}, err
		}
		if kind, err = r.markup(); err != nil {
			return Element{}, err
		}
		if (kind == startTag || kind == emptyTag) && depth >= stanzas.MaxStanzaDepth && r.element.Cut == nil {
			r.element.Cut = ErrTooDeep
		}
		switch kind {
		case startTag:
			depth++
		case endTag:
			depth--
		case emptyTag, aside:
		}
	}
	return r.element, nil
}

// firstTag begins an element at the next tag, dropping whatever comes before.
func (r *Reader) firstTag() (markup, error) {
	r.element = Element{}
	for {
		if err := r.through('<'); err != nil {
			return 0, err
		}
		r.element = Element{XML: append(make([]byte, 0, 512), '<')}
		if kind, err := r.markup(); err != nil || kind != aside {
			return kind, err
		}
	}
}

// markup reads what follows a '<'.
func (r *Reader) markup() (markup, error) {
	first, err := r.byte()
	if err != nil {
		return 0, err
	}
	switch first {
	case '/':
		return endTag, r.through('>')
	case '?':
		return aside, r.until("?>")
	case '!':
		return aside, r.declaration()
	}
	for previous := first; ; {
		b, err := r.byte()
		switch {
		case err != nil:
			return 0, err
		case b == '>' && previous == '/':
			return emptyTag, nil
		case b == '>':
			return startTag, nil
		case b == '"' || b == '\'':
			if err := r.through(b); err != nil {
				return 0, err
			}
		}
		previous = b
	}
}

// declaration reads what follows a "<!".
func (r *Reader) declaration() error {
	b, err := r.byte()
	switch {
	case err != nil:
		return err
	case b == '[':
		return r.until("]]>")
	case b == '-':
		if _, err := r.byte(); err != nil {
			return err
		}
		return r.until("-->")
	}
	return errDTD
}

// until reads up to and including end, which is at most three bytes long.
func (r *Reader) until(end string) error {
	var last [3]byte
	for !bytes.HasSuffix(last[:], []byte(end)) {
		b, err := r.byte()
		if err != nil {
			return err
		}
		last = [3]byte{last[1], last[2], b}
	}
	return nil
}

// through reads up to and including delimiter.
func (r *Reader) through(delimiter byte) error {
	for {
		chunk, err := r.in.ReadSlice(delimiter)
		r.keep(chunk...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return unexpected(err)
		}
	}
}

func (r *Reader) byte() (byte, error) {
	b, err := r.in.ReadByte()
	r.keep(b)
	return b, unexpected(err)
}

func (r *Reader) keep(chunk ...byte) {
	switch {
	case r.element.XML == nil, r.element.Cut != nil:
	case len(r.element.XML)+len(chunk) > stanzas.MaxStanzaAccepted:
		r.element.Cut = ErrTooLarge
	default:
		// By itself, append would copy a stanza of many items a dozen times.
		if held := r.element.XML; len(held)+len(chunk) > cap(held) {
			r.element.XML = slices.Grow(held, min(len(held)+len(chunk), stanzas.MaxStanzaAccepted-len(held)))
		}
		r.element.XML = append(r.element.XML, chunk...)
	}
}

// unexpected keeps io.EOF for the root's end tag.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
