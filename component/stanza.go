package component

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"
	"mellium.im/xmpp/stream"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

// An outgoing is a stanza to send. Empty attributes are left out.
type outgoing struct {
	name, kind, id, from, to string
	payload                  []byte
}

func (o outgoing) marshal(client bool) []byte {
	b := bytes.NewBuffer(make([]byte, 0, len(o.payload)+256))
	b.WriteString("<" + o.name)
	if client {
		b.WriteString(` xmlns="` + stanza.NSClient + `"`) // a BOSH body has another default
	}
	for _, attr := range [][2]string{{"type", o.kind}, {"id", o.id}, {"from", o.from}, {"to", o.to}} {
		if attr[1] != "" {
			b.WriteString(" " + attr[0] + `="`)
			xml.Escape(b, []byte(attr[1]))
			b.WriteByte('"')
		}
	}
	b.WriteByte('>')
	b.Write(o.payload)
	b.WriteString("</" + o.name + ">")
	return b.Bytes()
}

func escape(text string) string {
	var b bytes.Buffer
	xml.Escape(&b, []byte(text))
	return b.String()
}

// An incoming is a received element, of which only the start tag is parsed yet.
type incoming struct {
	frame.Element
	name, kind, id string
	from, to       jid.JID
	replyTo        string // the sender as the server spelt it
}

var errNoPayload = errors.New("the stanza lacks the expected payload")

func parseIncoming(element frame.Element) (*incoming, error) {
	token, err := xml.NewDecoder(bytes.NewReader(element.XML)).RawToken()
	start, ok := token.(xml.StartElement)
	if err != nil || !ok {
		return nil, errors.New("its start tag is malformed")
	}
	in := &incoming{Element: element, name: start.Name.Local}
	for _, attr := range start.Attr {
		// Servers vouch for from, not for x:from, which xml.Unmarshal would take for it.
		switch attr.Name {
		case xml.Name{Local: "type"}:
			in.kind = attr.Value
		case xml.Name{Local: "id"}:
			in.id = attr.Value
		case xml.Name{Local: "from"}:
			in.replyTo = attr.Value
			in.from, err = jid.Parse(attr.Value)
		case xml.Name{Local: "to"}:
			in.to, err = jid.Parse(attr.Value)
		}
		if err != nil {
			return nil, errors.New("it has a malformed address")
		}
	}
	return in, nil
}

func (in *incoming) anonymous() bool { return in.replyTo == "" }

// child returns the first child that is wanted, and a decoder placed just inside it.
func (in *incoming) child(wanted func(xml.Name) bool) (*xml.Decoder, *xml.StartElement, error) {
	d := newDecoder(in.XML)
	if _, err := d.Token(); err != nil {
		return nil, nil, err
	}
	for {
		token, err := d.Token()
		if err != nil {
			return nil, nil, err
		}
		switch t := token.(type) {
		case xml.EndElement:
			return nil, nil, errNoPayload
		case xml.StartElement:
			if wanted(t.Name) {
				return d, &t, nil
			}
			if err := d.Skip(); err != nil {
				return nil, nil, err
			}
		}
	}
}

func anyName(xml.Name) bool { return true }

// A stanzaError is an error reply (RFC 6120, section 8.3).
type stanzaError struct {
	condition stanza.Condition
	text      string
}

func (e *stanzaError) Error() string {
	message := fmt.Sprintf("XMPP error %.40q", e.condition)
	if e.text != "" {
		message += fmt.Sprintf(" (%.200q)", e.text)
	}
	if e.condition == stanza.RemoteServerTimeout || e.condition == stanza.ServiceUnavailable {
		message += "; check that it is running, and attached to its XMPP server"
	}
	return message
}

// stanzaError reads an error reply, however malformed.
func (in *incoming) stanzaError() *stanzaError {
	var parsed stanza.Error
	d, start, err := in.child(func(name xml.Name) bool { return name.Local == "error" })
	if err != nil || d.DecodeElement(&parsed, start) != nil || parsed.Condition == "" {
		return &stanzaError{condition: stanza.UndefinedCondition}
	}
	e := &stanzaError{condition: parsed.Condition}
	for _, text := range parsed.Text {
		e.text = text
	}
	return e
}

// streamError reads the server's reason for ending the stream.
func (in *incoming) streamError() error {
	_, condition, err := in.child(func(name xml.Name) bool { return name.Space == stream.NSError && name.Local != "text" })
	if err != nil {
		return stream.UndefinedCondition
	}
	return stream.Error{Err: condition.Name.Local}
}
