package embedded

import (
	"bufio"
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A reader takes an XMPP stream, or a BOSH body, one child at a time. What is
// wrong with the input comes back as a streamError.
type reader struct {
	input   *meter
	decoder *xml.Decoder
}

// newReader returns a reader that refuses to read more than limit bytes between
// calls of refill.
func newReader(r io.Reader, limit int) *reader {
	input := &meter{Reader: bufio.NewReaderSize(r, 16<<10), limit: limit}
	return &reader{input: input, decoder: xml.NewDecoder(input)}
}

func (r *reader) refill() { r.input.used = 0 }

// next returns the next whole element, or io.EOF once its parent closes.
func (r *reader) next() (*element, error) {
	e, err := r.open()
	if err != nil {
		return nil, err
	}
	return e, r.readContent(e, 1)
}

// open returns the next start tag, leaving its content unread.
func (r *reader) open() (*element, error) {
	for {
		token, err := r.token()
		if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			return fromTag(t)
		case xml.EndElement:
			return nil, io.EOF
		case xml.CharData: // White space keeps a connection alive.
			if strings.TrimSpace(string(t)) != "" {
				return nil, errBadFormat
			}
		case xml.ProcInst:
			if t.Target != "xml" {
				return nil, errRestrictedXML
			}
		default:
			return nil, errRestrictedXML
		}
	}
}

func (r *reader) readContent(e *element, depth int) error {
	if depth > maxDepth {
		return errPolicyViolation
	}
	for {
		token, err := r.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			child, err := fromTag(t)
			if err != nil {
				return err
			}
			if err := r.readContent(child, depth+1); err != nil {
				return err
			}
			e.add(child)
		case xml.CharData:
			e.add(newText(string(t)))
		case xml.EndElement:
			return nil
		default:
			return errRestrictedXML
		}
	}
}

func (r *reader) token() (xml.Token, error) {
	token, err := r.decoder.Token()
	switch {
	case err == nil:
		return token, nil
	case errors.Is(r.input.err, io.EOF):
		return nil, io.ErrUnexpectedEOF
	case r.input.err != nil:
		return nil, r.input.err
	}
	return nil, errNotWellFormed
}

// fromTag refuses what encoding/xml lets through but a recipient could misread,
// such as a second "from".
func fromTag(tag xml.StartElement) (*element, error) {
	if !isLocalName(tag.Name.Local) {
		return nil, errNotWellFormed
	}
	e := &element{name: tag.Name}
	seen := make(map[xml.Name]bool)
	for _, a := range tag.Attr {
		if seen[a.Name] || !isLocalName(a.Name.Local) {
			return nil, errNotWellFormed
		}
		seen[a.Name] = true
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
			e.attrs = append(e.attrs, a)
		}
	}
	return e, nil
}

// isLocalName reports whether what follows a prefix is a name by itself.
func isLocalName(name string) bool {
	first, _ := utf8.DecodeRuneInString(name)
	return (first == '_' || unicode.IsLetter(first)) && !strings.Contains(name, ":")
}

// A meter counts the bytes that the decoder takes, always through ReadByte.
type meter struct {
	*bufio.Reader
	limit, used int
	err         error
}

func (m *meter) ReadByte() (b byte, _ error) {
	if m.used++; m.used > m.limit {
		m.err = errPolicyViolation
	} else {
		b, m.err = m.Reader.ReadByte()
	}
	return b, m.err
}
