package embedded

import (
	"bytes"
	"testing"
)

func FuzzBOSHRequest(f *testing.F) {
	const body = `<body xmlns="` + nsBOSH + `"`
	for _, seed := range []string{
		`<?xml version="1.0"?>` + body + ` xmlns:xmpp="urn:xmpp:xbosh" rid="1" to="example" wait="50" hold="1" xml:lang="en" xmpp:version="1.0"/>`,
		body + ` rid="2" sid="s"><iq xmlns="jabber:client" id="1"><q xmlns="x">&lt;</q></iq> <message/></body>`,
		body + ` rid="9007199254740992" type="terminate"/>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, posted []byte) {
		req := readRequest(bytes.NewReader(posted))
		answer := terminalBody(req.fault)
		if req.fault == nil {
			if req.rid > maxRID || !req.body.is(nsBOSH, "body") {
				t.Fatalf("accepted %q", posted)
			}
			answer = req.body.marshal("")
		}
		in := newReader(bytes.NewReader(answer), len(answer))
		e, err := in.open()
		if err != nil || in.readContent(e, 0) != nil {
			t.Errorf("%q led to %q, which cannot be read", posted, answer)
		}
	})
}
