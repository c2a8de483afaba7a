package component

import (
	"encoding/xml"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// isExchange recognises an exchange of any version.
func isExchange(name xml.Name) bool {
	return name.Local == "OfeliaDataExchange" && strings.HasPrefix(name.Space, "urn:ofelia:exchange:")
}

// exchange decodes the exchange that the stanza carries. Its errors are fit to
// send back, and never quote the input.
func (in *incoming) exchange() (*stanzas.Exchange, error) {
	if in.Cut != nil {
		return nil, stanzas.Errorf(stanzas.TooLarge, "%v", in.Cut)
	}
	d, start, err := in.child(isExchange)
	if err != nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "the stanza holds no exchange")
	}
	if start.Name.Space != stanzas.Namespace {
		return nil, stanzas.Errorf(stanzas.Unsupported, "the receiver speaks only %s; upgrade the older node", stanzas.Namespace)
	}
	var x stanzas.Exchange
	if err := d.DecodeElement(&x, start); err != nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "the exchange does not follow the schema")
	}
	if !hasState(&x) {
		return nil, stanzas.Errorf(stanzas.Invalid, "the exchange needs a Header with a State")
	}
	return &x, nil
}

func hasState(x *stanzas.Exchange) bool {
	return x.Header.State != "" && len(x.Header.State) <= stanzas.MaxNameLength
}

// refusal refuses a request that may be unreadable, naming its state if that
// much can be made out.
func (in *incoming) refusal(err error) *stanzas.Exchange {
	return stanzas.NewRequest(in.state()).Refusal(err)
}

func (in *incoming) state() stanzas.State {
	d, _, err := in.child(isExchange)
	for err == nil {
		var token xml.Token
		token, err = d.Token()
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "Header" {
			if state := attribute(&start, "State"); len(state) <= stanzas.MaxNameLength {
				return stanzas.State(state)
			}
		}
	}
	return ""
}

func attribute(start *xml.StartElement, name string) string {
	for _, attr := range start.Attr {
		if attr.Name == (xml.Name{Local: name}) {
			return attr.Value
		}
	}
	return ""
}
