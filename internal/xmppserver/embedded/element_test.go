package embedded

import (
	"bytes"
	"errors"
	"strings"
	"testing"
)

func TestMarshalKeepsMeaning(t *testing.T) {
	for input, want := range map[string]string{
		`<a xmlns="x" v="'&#10;&lt;">"&amp;&#13;<![CDATA[<]]></a>`: `<a xmlns='x' v='&apos;&#10;&lt;'>"&amp;&#13;&lt;</a>`,
		`<p:a xmlns:p="x"><b/><p:c/></p:a>`:                        `<a xmlns='x'><b xmlns=''/><c/></a>`,
		`<a xml:lang="pt" xmlns:p="x" p:from="y"/>`:                `<a xml:lang='pt' xmlns:ns1='x' ns1:from='y'/>`,
	} {
		e, err := newReader(strings.NewReader(input), len(input)).next()
		if err != nil {
			t.Fatal(err)
		}
		if got := string(e.marshal("")); got != want {
			t.Errorf("%s became %s, want %s", input, got, want)
		}
		if _, err := newReader(strings.NewReader(input), len(input)-1).next(); !errors.Is(err, errPolicyViolation) {
			t.Errorf("one byte over the limit: %v", err)
		}
	}
}

// Whatever one peer gets past the reader must not break another's stream.
func FuzzRelay(f *testing.F) {
	for _, seed := range []string{
		`<iq xmlns="jabber:client" id="1">a<q xmlns="x" xml:lang="en"/>&lt;</iq>`,
		`<p:1 xmlns:p="x"/>`,
		`<a p:-b="c"/>`,
		`<a xmlns:p="x" xmlns:q="x" p:b="1" q:b="2"/>`,
		`<s:error xmlns:s="http://etherx.jabber.org/streams"><b/></s:error>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		e, err := newReader(bytes.NewReader(input), maxComponentStanza).next()
		if err != nil {
			return
		}
		relayed := e.marshal("")
		if _, err := newReader(bytes.NewReader(relayed), len(relayed)).next(); err != nil {
			t.Errorf("%q was relayed as %q: %v", input, relayed, err)
		}
	})
}
