package bosh

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"unicode"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

func FuzzResponse(f *testing.F) {
	const body = `<body xmlns="` + nsBOSH + `"`
	for _, seed := range []string{
		`<?xml version="1.0"?>` + body + ` sid="s" hold="1" requests="2"><stream:features/></body>`,
		body + ` rid="7"><iq type="get" id="1"><q a=">"/></iq> <message><![CDATA[</body>]]></message></body>`,
		body + ` type="terminate" condition="item-not-found"/>`,
		body + ` type="error"></body>`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		in := strings.NewReader(text)
		r := &response{body: io.NopCloser(in), rest: frame.NewReader(bufio.NewReader(in))}
		err := r.begin()
		if err == nil {
			r.dropEcho([]byte(`<iq type="get" id="2"/>`))
			err = r.each(func(e frame.Element) {
				var found bool
				if _, text, found = strings.Cut(text, string(e.XML)); !found {
					t.Fatalf("made up %q", e.XML)
				}
			})
			if err == nil && r.Type == typeTerminate {
				t.Error("the session's end went unnoticed")
			}
		}
		if err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl) {
			t.Errorf("%q is not fit for a terminal", err)
		}
	})
}
