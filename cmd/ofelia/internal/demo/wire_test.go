package demo

import (
	"fmt"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestWirePairsRepliesAndFoldsPolling(t *testing.T) {
	const exchange = `<OfeliaDataExchange xmlns="urn:ofelia:exchange:1"><Header State="%s"/><Data><item error="%s"/></Data></OfeliaDataExchange>`
	w := &wire{names: map[string]string{"shop.test": "shop"}}
	call := func(id int, from string, state stanzas.State, refusal stanzas.Code) {
		w.tap(false, fmt.Appendf(nil, `<iq type="set" id="%d" from="%s">`+exchange+`</iq>`, id, from, state, ""))
		w.tap(true, fmt.Appendf(nil, `<iq type="result" id="%d" to="%s">`+exchange+`</iq>`, id, from, state, string(refusal)))
	}
	call(0, "shop.test", stanzas.StateData, stanzas.Revoked)
	for id := range 2 * maxExchanges {
		call(id, "shop.test", stanzas.StateMail, "")
		call(id, "someone@test/phone", stanzas.StateMail, "")
	}
	w.tap(false, []byte(`<presence from="shop.test"/>`))

	var got string
	for _, x := range w.latest() {
		got += fmt.Sprintf("%s %s +%d %s;", x.From, x.State, x.Repeats, x.Refusal)
	}
	if want := "wallet MAIL +119 ;shop MAIL +119 ;shop DATA +0 revoked;"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestIndent(t *testing.T) {
	for want, stanza := range map[string]shownStanza{
		"<a>\n <b x='&lt;'/>\n <c>text</c>\n</a>": {XML: "<a><b x='&lt;'/><c>text</c></a>"},
		"<a>\n <c>te… and 9 bytes more":           {XML: "<a><c>te", Size: 17},
	} {
		if got := indent(stanza); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
