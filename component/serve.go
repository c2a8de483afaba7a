package component

import (
	"context"
	"encoding/xml"
	"errors"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	nsPing      = "urn:xmpp:ping"
	nsDiscoInfo = "http://jabber.org/protocol/disco#info"
)

var errBusy = stanzas.Errorf(stanzas.RateLimited, "too many requests at once; try again shortly")

// serve returns the reply to a request, or nil if Serve panicked or gave none.
func (c *Conn) serve(s *session, in *incoming) *stanzas.Exchange {
	defer c.survivePanic()
	defer c.sendHeartbeats(s, in)()
	req, err := in.exchange()
	switch {
	case err != nil:
		return in.refusal(err)
	case req.Header.Type != stanzas.TypeRequest:
		return req.Refusal(stanzas.Errorf(stanzas.Invalid, "a request must have Type %s", stanzas.TypeRequest))
	case len(req.Data.Items) > stanzas.MaxItems:
		return req.Refusal(stanzas.Errorf(stanzas.TooLarge, "a request may hold at most %d items", stanzas.MaxItems))
	}
	return c.opts.Serve(c.life, in.from.Bare().String(), req)
}

// reply sends x as the result of a request, or a refusal if x cannot be sent.
func (c *Conn) reply(s *session, in *incoming, x *stanzas.Exchange) {
	send := func(x *stanzas.Exchange) error {
		payload, err := marshal(x)
		if err != nil {
			return err
		}
		return c.respond(s, in, stanza.ResultIQ, payload)
	}
	if x == nil {
		x = in.refusal(stanzas.Unavailable)
	}
	err := send(x)
	if err == nil || errors.Is(err, stanzas.Unavailable) {
		return // if the connection is gone, so is the caller's hope of a reply
	}
	c.log.Warn("could not send a reply", "cause", err)
	if errors.Is(err, stanzas.TooLarge) {
		err = stanzas.Errorf(stanzas.TooLarge, "the answer does not fit in a stanza; ask for less at once")
	}
	_ = send(in.refusal(err))
}

// answerOwn answers the requests that are not for Serve. The payload is nil if
// there is none.
func (c *Conn) answerOwn(s *session, in *incoming, payload *xml.StartElement) {
	kind, answer := stanza.ErrorIQ, ""
	switch {
	case in.Cut != nil:
		answer = errorPayload(stanza.Modify, stanza.PolicyViolation, in.Cut.Error())
	case payload == nil:
		answer = errorPayload(stanza.Modify, stanza.BadRequest, "the request has no readable payload")
	case !s.isRecipient(in):
		answer = errorPayload(stanza.Cancel, stanza.ServiceUnavailable, "there is no node at this address")
	case payload.Name == xml.Name{Space: nsPing, Local: "ping"}:
		kind = stanza.ResultIQ
		if !s.client && c.replica == nil && in.from.Equal(s.address) && !s.awaits(in.id) {
			c.log.Error("another process seems to be connected with this address, and takes some of its replies; stop one of the two, or give each a replica address")
		}
	case payload.Name != xml.Name{Space: nsDiscoInfo, Local: "query"}:
		answer = errorPayload(stanza.Cancel, stanza.ServiceUnavailable, "this node does not serve that request")
	case attribute(payload, "node") != "":
		answer = errorPayload(stanza.Cancel, stanza.ItemNotFound, "there is no such discovery node")
	default:
		kind, answer = stanza.ResultIQ, c.discoInfo(s)
	}
	_ = c.respond(s, in, kind, []byte(answer)) // a failure ends the session, which is logged
}

// respond sends the reply to an IQ. It outlives Close, so that work already
// done is still reported.
func (c *Conn) respond(s *session, in *incoming, kind stanza.IQType, payload []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), c.timing.call)
	defer cancel()
	if s.life.Err() != nil {
		var err error
		if s, err = c.awaitSession(ctx); err != nil {
			return err
		}
	}
	out := outgoing{name: "iq", kind: string(kind), id: in.id, to: in.replyTo, payload: payload}
	if !s.client {
		out.from = in.to.String()
	}
	return s.send(ctx, out)
}

func errorPayload(kind stanza.ErrorType, condition stanza.Condition, text string) string {
	const ns = ` xmlns="` + stanza.NSError + `"`
	return `<error type="` + string(kind) + `"><` + string(condition) + ns + `/><text` + ns + `>` + escape(text) + `</text></error>`
}

// discoInfo describes the node (XEP-0030).
func (c *Conn) discoInfo(s *session) string {
	identity := `category="component" type="generic"`
	if s.client {
		identity = `category="client" type="bot"`
	}
	info := `<query xmlns="` + nsDiscoInfo + `"><identity ` + identity + ` name="OFELIA"/>`
	features := []string{nsDiscoInfo, nsPing, stanzas.Namespace}
	if c.cfg.isOneOfSeveral() {
		features = append(features, nsReplica)
	}
	for _, feature := range features {
		info += `<feature var="` + feature + `"/>`
	}
	return info + `</query>`
}
