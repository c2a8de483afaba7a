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

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"mellium.im/xmpp/stanza"
)

// A server that balances several connections of one component gives each reply to
// any of them. So a replica also has an address of its own, and names it in the id
// of each request; whichever replica gets the reply passes it on there. No replica
// needs to know of another, and no other node needs to know of any.

const nsReplica = "urn:ofelia:replica:1"

// A replica is one of the processes that share a component's address.
type replica struct {
	// address is its own, and secret the one that they all have.
	address, secret string
	// conn is attached at address.
	conn *Conn
}

// A passedReply carries a reply, as it was received, to the replica that waits for it.
type passedReply struct {
	XMLName xml.Name `xml:"urn:ofelia:replica:1 reply"`
	Tag     string   `xml:"tag,attr"`
	Stanza  string   `xml:",cdata"`
}

// dialReplica attaches c at its own address, before it can ask anything at the shared one.
func (c *Conn) dialReplica(ctx context.Context) error {
	own := c.cfg
	own.Address, own.Replica, own.Tap = c.cfg.Replica, "", nil
	c.replica = &replica{address: own.Address, secret: own.Secret}
	conn, err := dial(ctx, own, Options{Logger: c.opts.Logger, passed: c.takePassed}, c.timing)
	if err != nil {
		return fmt.Errorf("attaching as the replica %s, which needs the same listener and secret as %s: %w", own.Address, c.cfg.Address, err)
	}
	c.replica.conn = conn
	return nil
}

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
	named := rand.Text() + "/" + r.address
	return r.tag("id", named) + "/" + named
}

// askerOf returns the address of the other replica that sent the request with an id, if one did.
func (r *replica) askerOf(id string) (address string, ok bool) {
	tag, named, _ := strings.Cut(id, "/")
	_, address, _ = strings.Cut(named, "/")
	return address, r != nil && address != r.address && r.hasTag("id", named, tag)
}

// passOn sends a reply that nobody here waits for to the replica that does.
func (c *Conn) passOn(s *session, in *incoming) {
	asker, ok := c.replica.askerOf(in.id)
	if !ok || in.Cut != nil {
		return
	}
	// If this is lost, the request runs out of time, as if the reply had been.
	c.spawn(c.passing, func() {
		ctx, cancel := context.WithTimeout(s.life, c.timing.call)
		defer cancel()
		if payload, err := xml.Marshal(passedReply{Tag: c.replica.tag("reply", normalised(in.XML)), Stanza: normalised(in.XML)}); err == nil {
			_ = s.transport.Send(ctx, outgoing{name: "message", kind: string(stanza.HeadlineMessage), from: s.address.String(), to: asker, payload: payload}.marshal(false))
		}
	})
}

// normalised returns XML with its line ends as any parser on the way will leave them.
func normalised(text []byte) string {
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))
}

// takePassed hands a reply that another replica received to its request.
func (c *Conn) takePassed(message *incoming) {
	var passed passedReply
	d, start, err := message.child(func(name xml.Name) bool { return name.Space == nsReplica })
	if err != nil || d.DecodeElement(&passed, start) != nil || !c.replica.hasTag("reply", passed.Stanza, passed.Tag) {
		return
	}
	in, err := parseIncoming(frame.Element{XML: []byte(passed.Stanza)})
	c.mu.Lock()
	s := c.session
	c.mu.Unlock()
	if err == nil && s != nil {
		s.deliver(in)
	}
}
