package component

import (
	"bytes"
	"encoding/xml"
	"io"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Nearly all of a stanza is compact JOSE, which XML needs neither to escape nor
// to unescape. encoding/xml would still go through it a character at a time.

var plain = func() (set [256]bool) {
	for _, c := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.") {
		set[c] = true
	}
	return set
}()

// plainRun returns how many of the first bytes of text are plain.
func plainRun[T string | []byte](text T) int {
	for i := range len(text) {
		if !plain[text[i]] {
			return i
		}
	}
	return len(text)
}

// newDecoder returns a decoder that takes plain text straight from document.
func newDecoder(document []byte) *xml.Decoder {
	in := bytes.NewReader(document)
	return xml.NewTokenDecoder(&skimmer{document: document, in: in, decoder: xml.NewDecoder(in)})
}

// A skimmer lets its decoder see all the markup, and none of the plain text that
// follows a start tag. It relies on the decoder reading no further than a tag's end.
type skimmer struct {
	document []byte
	in       *bytes.Reader
	decoder  *xml.Decoder
	opened   bool
}

func (s *skimmer) Token() (xml.Token, error) {
	if at := len(s.document) - s.in.Len(); s.opened && s.document[at-2] != '/' {
		if n := plainRun(s.document[at:]); n > 0 {
			s.opened = false
			_, err := s.in.Seek(int64(n), io.SeekCurrent)
			return xml.CharData(s.document[at : at+n : at+n]), err
		}
	}
	token, err := s.decoder.RawToken()
	_, s.opened = token.(xml.StartElement)
	return token, err
}

// marshal is xml.Marshal for an exchange. The encoder writes empty items, and their bodies go in afterwards.
func marshal(x *stanzas.Exchange) ([]byte, error) {
	hollow, size := *x, 0
	hollow.Data.Items = make([]stanzas.Item, len(x.Data.Items))
	for i, item := range x.Data.Items {
		if plainRun(item.Body) < len(item.Body) {
			return xml.Marshal(x)
		}
		size += len(item.Body)
		item.Body = ""
		hollow.Data.Items[i] = item
	}
	markup, err := xml.Marshal(&hollow)
	if err != nil {
		return nil, err
	}
	whole := make([]byte, 0, len(markup)+size)
	for _, item := range x.Data.Items {
		// Items come first in Data, and no attribute before them can hold a "<".
		end := bytes.Index(markup, itemEnd)
		whole = append(append(append(whole, markup[:end]...), item.Body...), itemEnd...)
		markup = markup[end+len(itemEnd):]
	}
	return append(whole, markup...), nil
}

var itemEnd = []byte("</item>")
