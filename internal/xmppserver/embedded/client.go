package embedded

import (
	"cmp"
	"crypto/rand"
	"errors"
	"strconv"
	"strings"

	"mellium.im/xmpp/jid"
)

// A client is the XMPP stream inside one BOSH session. It may register, must
// log in and then bind a resource, and from then on sends stanzas.
type client struct {
	*host
	out   *outbox
	login login
	addr  jid.JID // empty, then bare once logged in, then full once bound
}

func (c *client) loggedIn() bool { return c.addr.Localpart() != "" }

// features offers the next step, at the start and after a restart.
func (c *client) features() *element {
	features := newElement(nsStream, "features")
	if c.loggedIn() {
		features.add(newElement(nsBind, "bind"))
	} else {
		features.add(offeredMechanisms())
		features.add(newElement(nsRegisterFeature, "register"))
	}
	return features
}

// receive handles one element from the client. An error ends the stream.
func (c *client) receive(e *element) error {
	switch {
	case e.name.Space == nsSASL && !c.loggedIn():
		return c.authenticate(e)
	case !isStanza(e):
		return errUnsupportedStanza
	case c.loggedIn() && c.asksForRemoval(e):
		c.out.push(replyTo(e, nil, c.accounts.remove(c.addr.Bare().String())))
	case c.addr.Resourcepart() != "":
		c.send(e)
	case e.name.Local != "iq":
		return errNotAuthorized
	case !c.loggedIn() && e.child(nsRegister, "query") != nil:
		form, err := c.register(e)
		c.out.push(replyTo(e, form, err))
	case c.loggedIn() && e.child(nsBind, "bind") != nil:
		c.bind(e)
	default:
		return errNotAuthorized
	}
	return nil
}

// register creates an account (XEP-0077), or returns the form for one.
func (c *client) register(iq *element) (*element, error) {
	if iq.attr("type") != "set" {
		return newElement(nsRegister, "query", newElement(nsRegister, "username"), newElement(nsRegister, "password")), nil
	}
	query := iq.child(nsRegister, "query")
	addr, err := jid.New(query.child(nsRegister, "username").text(), c.domain, "")
	if err != nil || addr.Localpart() == "" {
		return nil, errNotAcceptable
	}
	err = c.accounts.create(addr.String(), query.child(nsRegister, "password").text())
	if err != nil && !errors.As(err, new(stanzaError)) {
		c.log.Error("cannot save an account", "cause", err)
	}
	return nil, err
}

// asksForRemoval recognises the cancelling of an account (XEP-0077, section 3.2).
func (c *client) asksForRemoval(e *element) bool {
	query := e.child(nsRegister, "query")
	return e.name.Local == "iq" && e.attr("type") == "set" && cmp.Or(e.attr("to"), c.domain) == c.domain &&
		query != nil && query.child(nsRegister, "remove") != nil
}

func (c *client) bind(iq *element) {
	wanted := iq.child(nsBind, "bind").child(nsBind, "resource").text()
	addr, err := c.addr.WithResource(cmp.Or(wanted, rand.Text()))
	if err != nil {
		c.out.push(replyTo(iq, nil, errBadRequest))
		return
	}
	c.addr = addr
	c.out.push(replyTo(iq, newElement(nsBind, "bind", newElement(nsBind, "jid", newText(addr.String()))), nil))
	c.router.bind(addr, c.out)
}

// send stamps a stanza with its true sender, whatever it claimed, and routes it.
func (c *client) send(stanza *element) {
	if stanza.name.Local != "presence" || stanza.attr("to") != "" {
		c.router.route(stanza.set("from", c.addr.String()))
		return
	}
	if kind := stanza.attr("type"); kind == "" || kind == "unavailable" {
		priority, _ := strconv.Atoi(strings.TrimSpace(stanza.child(nsClient, "priority").text())) // Absent means zero.
		c.router.setAvailable(c.addr, c.out, kind == "" && priority >= 0)
	}
}

// close makes the client unreachable. What is queued for it can still be taken.
func (c *client) close(cause error) {
	c.out.close(cause)
	c.router.unbind(c.addr, c.out)
}
