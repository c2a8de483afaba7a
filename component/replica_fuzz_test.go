package component

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

// Each input plays three parts: a message from an outsider, the id of a reply, and
// a reply that a sibling has received and passes on.
func FuzzPassedReply(f *testing.F) {
	ours := newReplica(Config{Replica: "one." + node, Secret: secret})
	theirs := newReplica(Config{Replica: "two." + node, Secret: secret})
	carrying := func(t testing.TB, reply []byte) []byte {
		payload, err := xml.Marshal(theirs.wrap(frame.Element{XML: reply}))
		if err != nil {
			t.Fatal(err)
		}
		return outgoing{name: "message", from: node, to: ours.address.String(), payload: payload}.marshal(false)
	}
	unwrap := func(stanza []byte) (*incoming, bool) {
		message, err := parseIncoming(frame.Element{XML: stanza})
		if err != nil {
			return nil, false
		}
		return ours.unwrap(message)
	}
	named := "nonce/" + theirs.address.String()
	id := theirs.tag("id", named) + "/" + named
	genuine := iq("result", id, answerXML(""))
	message := string(carrying(f, []byte(genuine)))
	for _, seed := range []string{id, genuine, message, strings.Replace(message, " tag=", ` cut="true" tag=`, 1), iq("error", "1", "Zoë ]]> &amp;\r\n")} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		if reply, ok := unwrap(input); ok && (string(reply.XML) != genuine || reply.Cut != nil) {
			t.Errorf("an outsider passed off %q", reply.XML)
		}
		if asker, ok := ours.askerOf(string(input)); ok != (string(input) == id) {
			t.Errorf("the reply goes to %q: %t", asker, ok)
		}

		_, err := parseIncoming(frame.Element{XML: input})
		reply, ok := unwrap(carrying(t, input))
		switch {
		case len(input) > maxPassed:
			if ok && reply.Cut == nil {
				t.Error("a reply over the limit arrived as a whole one")
			}
		case ok != (err == nil):
			t.Errorf("passed on: %t; received directly: %v", ok, err)
		case ok && (!bytes.Equal(reply.XML, input) || reply.Cut != nil):
			t.Errorf("the reply arrived as %q, %v", reply.XML, reply.Cut)
		}
	})
}
