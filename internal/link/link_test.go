package link

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var example = Link{
	Kind: Broker, Address: "broker@example.org", Secret: seal.Secret{1, 2, 3}, Root: seal.Hash("root"), OtherRoots: []string{seal.Hash("other")},
	BOSH: "https://xmpp.example.org/http-bind?a=b&c", Domain: "example.org",
}

func TestALinkSurvivesPasting(t *testing.T) {
	text := example.String()
	for _, pasted := range []string{text, "  " + text + "\r\n", text[:70] + "\n" + text[70:], "OFELIA" + text[6:], text + "&later=1"} {
		if got, err := Parse(pasted); err != nil || !reflect.DeepEqual(got, example) {
			t.Errorf("%q: %v", pasted, err)
		}
	}
}

func TestOnlyARequestRepeatsItsAddressAndOnlyABrokerItsRoot(t *testing.T) {
	request := Link{Kind: Request, Address: "one.example", OtherBrokers: []string{"two.example"}, OwnSlots: true, Secret: example.Secret, Root: example.Root}
	if got, err := Parse(request.String()); err != nil || !reflect.DeepEqual(got, request) {
		t.Errorf("a request at two brokers: %v", err)
	}
	crowded := request.String()
	for n := range stanzas.MaxBrokers - 1 {
		crowded += "&address=" + strings.Repeat("b", n+1) + ".example"
	}
	for name, text := range map[string]string{
		"a request with two roots": request.String() + "&root=" + seal.Hash("other"),
		"one broker twice":         request.String() + "&address=one.example",
		"a broker with no address": request.String() + "&address=",
		"too many brokers":         crowded,
		"two brokers, one slot":    strings.Replace(request.String(), "slots=own&", "", 1),
		"a broker at two places":   example.String() + "&address=two.example",
		"a root that is cut short": example.String() + "&root=abc",
	} {
		if _, err := Parse(text); !errors.Is(err, stanzas.Invalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestALinkCutAnywhereIsRefused(t *testing.T) {
	text := example.String()
	for n := range len(text) {
		if _, err := Parse(text[:n]); err == nil || strings.Contains(err.Error(), "AQID") {
			t.Errorf("%q: %v", text[:n], err)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]error{
		"https://example.org/":                                   stanzas.Invalid,
		strings.Replace(example.String(), "v=1", "v=2", 1):       stanzas.Unsupported,
		strings.Replace(example.String(), ":broker", ":door", 1): stanzas.Unsupported,
		example.String() + strings.Repeat("x", maxLength):        stanzas.TooLarge,
	} {
		if _, err := Parse(text); !errors.Is(err, want) {
			t.Errorf("%.60s: %v, want %v", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(example.String())
	f.Add(Link{Kind: Request, Address: "broker.example", Secret: example.Secret, Root: example.Root}.String())
	f.Fuzz(func(t *testing.T, text string) {
		l, err := Parse(text)
		if err != nil || len(l.String()) > maxLength {
			return
		}
		if again, err := Parse(l.String()); err != nil || again.String() != l.String() {
			t.Errorf("it does not survive being written and read: %v", err)
		}
	})
}
