package component

import (
	"encoding/xml"
	"errors"
	"strings"
	"testing"
	"unicode"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func FuzzIncoming(f *testing.F) {
	const exchange = `<OfeliaDataExchange xmlns="` + stanzas.Namespace + `"><Header State="DATA" Type="REQ"/><Data><item ref="r">a.b</item></Data></OfeliaDataExchange>`
	for _, seed := range []string{
		`<iq type="set" id="1" from="a@one.example/r" to="two.example">` + exchange + `</iq>`,
		`<iq type="set" xmlns:x="x" x:from="b"><other/>` + strings.Replace(exchange, ":1", ":2", 1) + `</iq>`,
		`<iq type="result"><pubsub xmlns="` + nsPubSub + `"><items node="n"><item id="a"><x/></item><item id="b">` + exchange + `</item></items></pubsub></iq>`,
		`<iq type="error"><error type="wait"><gone xmlns="urn:ietf:params:xml:ns:xmpp-stanzas"/><text xmlns="urn:ietf:params:xml:ns:xmpp-stanzas">a&#10;b</text></error></iq>`,
		`<stream:error><conflict xmlns="urn:ietf:params:xml:ns:xmpp-streams"/></stream:error>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, stanza []byte) {
		in, err := parseIncoming(frame.Element{XML: stanza})
		if err != nil {
			return
		}
		for _, err := range []error{in.stanzaError(), in.streamError()} {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Errorf("%q is not fit for a terminal", err)
			}
		}
		x, err := in.exchange()
		if err != nil {
			if !errors.As(err, new(*stanzas.Error)) {
				t.Errorf("the refusal has no code: %v", err)
			}
			x = in.refusal(err)
		}
		checkReply(t, in, x)

		var reply struct {
			Items []wireItem `xml:"items>item"`
		}
		if d, start, err := in.child(anyName); err == nil && d.DecodeElement(&reply, start) == nil {
			for _, item := range reply.Items {
				if item.exchange != nil {
					checkReply(t, in, item.exchange)
				}
			}
		}
	})
}

// checkReply requires that a reply which repeats x is well formed and finds its
// request, since a server disconnects whoever sends it bad XML.
func checkReply(t *testing.T, in *incoming, x *stanzas.Exchange) {
	payload, err := xml.Marshal(x.Answer(x.Data.Items...))
	if err != nil {
		t.Fatal(err)
	}
	sent := outgoing{name: "iq", kind: "result", id: in.id, to: in.replyTo, payload: payload}.marshal(true)
	var reply struct {
		ID       string `xml:"id,attr"`
		Exchange stanzas.Exchange
	}
	if err := xml.Unmarshal(sent, &reply); err != nil || reply.ID != in.id || reply.Exchange.Header.State != x.Header.State {
		t.Errorf("the reply is %q: %v", sent, err)
	}
}
