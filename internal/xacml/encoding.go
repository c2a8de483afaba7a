package xacml

import (
	"encoding/xml"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/xmltext"
)

// newDecoder reads XML in the encoding that its first bytes show, or else that it declares.
func newDecoder(data []byte) *xml.Decoder {
	text, line, err := xmltext.ToUTF8(data)
	switch {
	case errors.Is(err, xmltext.ErrUndecodable):
		return xml.NewTokenDecoder(unreadable{&xml.SyntaxError{Line: line, Msg: "invalid UTF-8"}})
	case err != nil:
		return xml.NewTokenDecoder(unreadable{errors.New("this encoding is not supported: save the file as UTF-8")})
	}
	return xmltext.NewDecoder(text)
}

// unreadable is a document that fails at its first token.
type unreadable struct{ err error }

func (u unreadable) Token() (xml.Token, error) { return nil, u.err }
