package component

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"strings"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

// A server that balances several connections of one component gives each reply to
// any of them. So a replica also has an address of its own, and names it in the id
// of each request; whichever replica gets the reply passes it on there. No replica
// needs a list of the others.

const nsReplica = "urn:ofelia:replica:1"

var errTooLargeToPass = fmt.Errorf("the stanza is over %d KiB", maxPassed>>10)

// A replica is one of the processes that share a component's address.
type replica struct {
	// address is its own, and secret the one that they all have.
	address jid.JID
	secret  string
}

// newReplica returns nil for a node that is no replica. The configuration is valid.
func newReplica(cfg Config) *replica {
	address, err := parseBare(cfg.Replica)
	if err != nil {
		return nil
	}
	return &replica{address: address, secret: cfg.Secret}
}

// A passedReply carries a reply, as it was received, to the replica that waits for it.
type passedReply struct {
	XMLName xml.Name `xml:"urn:ofelia:replica:1 reply"`
	Tag     string   `xml:"tag,attr"`
	// Cut says that Stanza is only the beginning of one that is too large.
	Cut bool `xml:"cut,attr,omitempty"`
	// Stanza is in base64. As text, a server's escaping could make it six times as long.
	Stanza string `xml:",chardata"`
}

func (p passedReply) tagged() string { return fmt.Sprint(p.Cut, " ", p.Stanza) }

// tag is a MAC, so that an outsider can neither have stanzas sent where he likes
// nor pass one off as received.
func (r *replica) tag(purpose, text string) string {
	mac := hmac.New(sha256.New, []byte(r.secret))
	mac.Write([]byte("ofelia 1 replica " + purpose + " " + text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:16])
}

func (r *replica) hasTag(purpose, text, tag string) bool {
	return hmac.Equal([]byte(r.tag(purpose, text)), []byte(tag))
}

// newID returns the id of a request. A node that is no replica has a nil r.
func (r *replica) newID() string {
	if r == nil {
		return rand.Text()
	}
	named := rand.Text() + "/" + r.address.String()
	return r.tag("id", named) + "/" + named
}

// askerOf returns the address of the other replica that sent the request with an id, if one did.
func (r *replica) askerOf(id string) (address string, ok bool) {
	tag, named, _ := strings.Cut(id, "/")
	_, address, _ = strings.Cut(named, "/")
	return address, r != nil && address != r.address.String() && r.hasTag("id", named, tag)
}

func (r *replica) wrap(reply frame.Element) passedReply {
	passed := passedReply{Cut: reply.Cut != nil || len(reply.XML) > maxPassed}
	if passed.Cut {
		reply.XML = reply.XML[:min(len(reply.XML), maxPassedBeginning)]
	}
	passed.Stanza = base64.StdEncoding.EncodeToString(reply.XML)
	passed.Tag = r.tag("reply", passed.tagged())
	return passed
}

// unwrap returns the reply that a message carries, if a replica has passed it on.
func (r *replica) unwrap(message *incoming) (reply *incoming, ok bool) {
	var passed passedReply
	d, start, err := message.child(anyName)
	if err != nil || d.DecodeElement(&passed, start) != nil || !r.hasTag("reply", passed.tagged(), passed.Tag) {
		return nil, false
	}
	var element frame.Element
	if element.XML, err = base64.StdEncoding.DecodeString(passed.Stanza); err != nil {
		return nil, false
	}
	if passed.Cut {
		element.Cut = errTooLargeToPass
	}
	reply, err = parseIncoming(element)
	return reply, err == nil
}

// takeReply gives a reply to its request, here or at another replica.
func (c *Conn) takeReply(s *session, in *incoming) {
	if s.deliver(in) {
		return
	}
	asker, ok := c.replica.askerOf(in.id)
	if !ok {
		return
	}
	// If this is lost, so is the call, as if the reply had been.
	c.spawn(c.passing, func() {
		ctx, cancel := context.WithTimeout(s.life, c.timing.call)
		defer cancel()
		if payload, err := xml.Marshal(c.replica.wrap(in.Element)); err == nil {
			// It may well be larger than [session.send] allows.
			_ = s.transport.Send(ctx, outgoing{name: "message", kind: string(stanza.HeadlineMessage), from: s.address.String(), to: asker, payload: payload}.marshal(false))
		}
	})
}

// takePassed reports whether a message is for the replica's own address, and
// delivers the reply in it.
func (s *session) takePassed(message *incoming) bool {
	if s.replica == nil || !message.to.Equal(s.replica.address) {
		return false
	}
	if reply, ok := s.replica.unwrap(message); ok {
		s.deliver(reply)
	}
	return true
}
