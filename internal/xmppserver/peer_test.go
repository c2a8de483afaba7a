package xmppserver_test

import (
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"mellium.im/sasl"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// The peers here speak the protocols by hand, so that they can break the rules
// and share no code with the servers.

const (
	domain   = "ofelia.localhost"
	patience = time.Minute
)

// node is any XML element.
type node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []node     `xml:",any"`
}

func (n node) attr(name string) string {
	for _, a := range n.Attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// find returns the first element with that name at or under n.
func (n node) find(name string) (node, bool) {
	if n.XMLName.Local == name {
		return n, true
	}
	for _, child := range n.Children {
		if found, ok := child.find(name); ok {
			return found, true
		}
	}
	return node{}, false
}

func (n node) must(t *testing.T, name string) node {
	t.Helper()
	found, ok := n.find(name)
	if !ok {
		t.Fatalf("no <%s/> in %.200v", name, n)
	}
	return found
}

func (n node) wantAttr(t *testing.T, name, want string) {
	t.Helper()
	if got := n.attr(name); got != want {
		t.Errorf("%s = %q, want %q in %.200v", name, got, want, n)
	}
}

type component struct {
	t    *testing.T
	conn net.Conn
	in   *xml.Decoder
}

// dial returns a component, and the server's answer to its handshake.
func dial(t *testing.T, s *xmppserver.Server, name, secret string) (*component, node) {
	t.Helper()
	conn, err := net.Dial("tcp", s.ComponentAddr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		t.Fatal(err)
	}
	c := &component{t: t, conn: conn, in: xml.NewDecoder(conn)}
	c.send("<stream:stream xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams' to='%s'>", name)
	for {
		token, err := c.in.Token()
		if err != nil {
			t.Fatal(err)
		}
		if header, ok := token.(xml.StartElement); ok {
			c.send("<handshake>%x</handshake>", sha1.Sum([]byte(node{Attrs: header.Attr}.attr("id")+secret)))
			return c, c.next()
		}
	}
}

// attach returns a component that the server routes to.
func attach(t *testing.T, s *xmppserver.Server, name string) *component {
	t.Helper()
	c, answer := dial(t, s, name, s.Config().Components[name])
	answer.must(t, "handshake")
	c.send("<iq type='get' id='ping' from='%s' to='%s'><ping xmlns='urn:xmpp:ping'/></iq>", name, domain)
	c.next().wantAttr(t, "type", "result")
	return c
}

func (c *component) send(format string, args ...any) {
	c.t.Helper()
	if _, err := fmt.Fprintf(c.conn, format, args...); err != nil {
		c.t.Fatal(err)
	}
}

func (c *component) next() (n node) {
	c.t.Helper()
	if err := c.in.Decode(&n); err != nil {
		c.t.Fatal(err)
	}
	return n
}

// client has one BOSH request open at a time.
type client struct {
	t        *testing.T
	url, sid string
	rid      int
	inbox    []node
}

// connect opens a session whose requests are held only briefly.
func connect(t *testing.T, s *xmppserver.Server) *client {
	t.Helper()
	c := &client{t: t, url: s.BOSHURL}
	body := c.post("to='"+domain+"' wait='1' hold='1' ver='1.11' xmpp:version='1.0'", "")
	c.sid = body.attr("sid")
	c.next().must(t, "features")
	return c
}

func (c *client) post(attrs, payload string) node {
	c.t.Helper()
	body, err := c.tryPost(attrs, payload)
	if err != nil {
		c.t.Fatal(err)
	}
	return body
}

func (c *client) tryPost(attrs, payload string) (body node, err error) {
	if c.rid++; c.sid != "" {
		attrs += " sid='" + c.sid + "'"
	}
	request := fmt.Sprintf("<body xmlns='http://jabber.org/protocol/httpbind' xmlns:xmpp='urn:xmpp:xbosh' rid='%d' %s>%s</body>", c.rid, attrs, payload)
	// A pooled connection could be to a server that has since been restarted.
	fresh := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := fresh.Post(c.url, "text/xml", strings.NewReader(request))
	if err != nil {
		return body, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return body, errors.New(response.Status)
	}
	data, err := io.ReadAll(response.Body)
	if err == nil {
		err = xml.Unmarshal(data, &body)
	}
	c.inbox = append(c.inbox, body.Children...)
	return body, err
}

// next returns the next element that is not a presence.
func (c *client) next() node {
	c.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if len(c.inbox) == 0 {
			if body := c.post("", ""); body.attr("type") == "terminate" && len(c.inbox) == 0 {
				c.t.Fatalf("the session ended: %v", body)
			}
			continue
		}
		n := c.inbox[0]
		if c.inbox = c.inbox[1:]; n.XMLName.Local != "presence" {
			return n
		}
	}
	c.t.Fatal("nothing arrived")
	return node{}
}

func (c *client) ask(format string, args ...any) node {
	c.t.Helper()
	c.post("", fmt.Sprintf(format, args...))
	return c.next()
}

// afterPing sends stanzas and returns once the server has handled them.
func (c *client) afterPing(stanzas string) {
	c.t.Helper()
	c.ask("%s<iq xmlns='jabber:client' type='get' id='ping' to='%s'><ping xmlns='urn:xmpp:ping'/></iq>", stanzas, domain).wantAttr(c.t, "id", "ping")
}

func (c *client) register(user, password string) node {
	c.t.Helper()
	return c.ask("<iq xmlns='jabber:client' type='set' id='r'><query xmlns='jabber:iq:register'><username>%s</username><password>%s</password></query></iq>", user, password)
}

// authenticate reports whether the server accepts the password.
func (c *client) authenticate(mechanism sasl.Mechanism, user, password string) bool {
	c.t.Helper()
	scram := sasl.NewClient(mechanism, sasl.Credentials(func() (_, _, _ []byte) { return []byte(user), []byte(password), nil }))
	step := func(from node) string {
		challenge, err := base64.StdEncoding.DecodeString(from.Text)
		if err != nil {
			c.t.Fatal(err)
		}
		_, response, err := scram.Step(challenge)
		if err != nil {
			c.t.Fatal(err)
		}
		return base64.StdEncoding.EncodeToString(response)
	}
	answer := c.ask("<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='%s'>%s</auth>", mechanism.Name, step(node{}))
	if answer.XMLName.Local == "challenge" {
		answer = c.ask("<response xmlns='urn:ietf:params:xml:ns:xmpp-sasl'>%s</response>", step(answer))
	}
	if answer.XMLName.Local != "success" {
		return false
	}
	step(answer) // Checks the server's proof.
	return true
}

// logIn returns a bound client for a configured account.
func logIn(t *testing.T, s *xmppserver.Server, user, resource string) *client {
	t.Helper()
	c := connect(t, s)
	if !c.authenticate(sasl.ScramSha1, user, s.Config().Accounts[user+"@"+domain]) {
		t.Fatalf("%s cannot log in", user)
	}
	c.post("to='"+domain+"' xmpp:restart='true'", "")
	c.next().must(t, "bind")
	bound := c.ask("<iq xmlns='jabber:client' type='set' id='b'><bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'><resource>%s</resource></bind></iq>", resource)
	if got, want := bound.must(t, "jid").Text, user+"@"+domain+"/"+resource; got != want {
		t.Fatalf("bound to %s, want %s", got, want)
	}
	return c
}
