package component

import (
	"context"
	"fmt"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// servingResource is where a node with an account takes requests.
const servingResource = "ofelia"

// Call sends a request and returns its answer. A refusal is returned as its
// [*stanzas.Error]. Any failure on the way is [stanzas.Unavailable], and does
// not tell whether the request was served; Call never sends one twice.
//
// A context with no deadline gets one of ten seconds. Call waits within it for
// a reconnection, but fails at once if the connection drops after sending.
func (c *Conn) Call(ctx context.Context, to string, req *stanzas.Exchange) (*stanzas.Exchange, error) {
	peer, payload, err := prepare(to, req)
	if err != nil {
		return nil, err
	}
	if peer.Localpart() != "" {
		if peer, err = peer.WithResource(servingResource); err != nil {
			return nil, fmt.Errorf("%w: %w", stanzas.Invalid, err)
		}
	}
	in, err := c.request(ctx, peer, stanza.SetIQ, payload)
	if err != nil {
		return nil, err
	}
	reply, err := in.exchange()
	if err != nil {
		fault := stanzas.Public(err)
		return nil, fmt.Errorf("%w: reading the reply from %s: %s", fault.Code, to, fault.Detail)
	}
	switch {
	case reply.Header.State != req.Header.State:
		return nil, fmt.Errorf("%w: %s replied to %s with state %q", stanzas.Invalid, to, req.Header.State, reply.Header.State)
	case reply.Header.Type == stanzas.TypeError:
		return nil, reply.Err()
	case reply.Header.Type != stanzas.TypeAnswer:
		return nil, fmt.Errorf("%w: %s replied with neither an answer nor a refusal", stanzas.Invalid, to)
	}
	return reply, nil
}

// Notify sends x to every process that is online at an address. Nothing is
// stored for one that is not, and success means only that x is on its way. It
// waits for a reconnection as [Conn.Call] does.
func (c *Conn) Notify(ctx context.Context, to string, x *stanzas.Exchange) error {
	peer, payload, err := prepare(to, x)
	if err != nil {
		return err
	}
	ctx, cancel := withDefaultDeadline(ctx, c.timing.call)
	defer cancel()
	s, err := c.awaitSession(ctx)
	if err != nil {
		return err
	}
	return s.send(ctx, outgoing{name: "message", kind: string(stanza.HeadlineMessage), to: peer.String(), payload: payload})
}

// request sends an IQ with any payload, and returns its result.
func (c *Conn) request(ctx context.Context, to jid.JID, kind stanza.IQType, payload []byte) (*incoming, error) {
	ctx, cancel := withDefaultDeadline(ctx, c.timing.call)
	defer cancel()
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	defer context.AfterFunc(c.life, func() { abandon(errClosed) })()
	s, err := c.awaitSession(ctx)
	if err != nil {
		return nil, err
	}
	return s.request(ctx, to, kind, payload)
}

// prepare checks all that can be checked without a connection.
func prepare(to string, x *stanzas.Exchange) (peer jid.JID, payload []byte, err error) {
	if peer, err = parseBare(to); err != nil {
		return peer, nil, fmt.Errorf("%w: %w", stanzas.Invalid, err)
	}
	if x == nil || x.Header.State == "" {
		return peer, nil, fmt.Errorf("%w: the exchange has no state; make it with stanzas.NewRequest", stanzas.Invalid)
	}
	if payload, err = marshal(x); err != nil {
		return peer, nil, fmt.Errorf("%w: %w", stanzas.Invalid, err)
	}
	if len(payload) > stanzas.MaxStanzaSent {
		return peer, nil, tooLarge(len(payload), stanzas.MaxStanzaSent)
	}
	return peer, payload, nil
}
