package component

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Ping sends a ping (XEP-0199) to an address, with padding bytes of white space
// in it to try the limits on the way. It reports whether the address accepted
// it. If not, and there is no error, a refusal came back, as it does when nobody
// is attached there.
func (c *Conn) Ping(ctx context.Context, to string, padding int) (accepted bool, err error) {
	peer, err := parseBare(to)
	if err != nil {
		return false, fmt.Errorf("%w: %w", stanzas.Invalid, err)
	}
	if padding > stanzas.MaxStanzaSent {
		return false, tooLarge(padding, stanzas.MaxStanzaSent)
	}
	_, err = c.request(ctx, peer, stanza.GetIQ, []byte(tag("ping", strings.Repeat(" ", max(padding, 0)), "xmlns", nsPing)))
	if refusal, ok := errors.AsType[*stanzaError](err); ok && refusal.condition != stanza.PolicyViolation {
		return false, nil
	}
	return err == nil, err
}

// Unregister removes the account cfg.Address from its server (XEP-0077).
func Unregister(ctx context.Context, cfg Config) error {
	if cfg.BOSH == "" {
		return errors.New("only an account can be removed; set bosh instead of component")
	}
	c, err := Dial(ctx, cfg, Options{Unannounced: true})
	if err != nil {
		return err
	}
	_, err = c.request(ctx, c.address.Domain(), stanza.SetIQ, []byte(`<query xmlns="jabber:iq:register"><remove/></query>`))
	_ = c.Close() // it never fails
	if err == nil {
		return nil
	}
	// A server may end the session before its reply is out, so see whether the account is still there.
	again, loginErr := Dial(ctx, cfg, Options{Unannounced: true})
	if loginErr == nil {
		_ = again.Close()
	} else if _, gone := errors.AsType[rejection](loginErr); gone {
		return nil
	}
	return err
}

// DeleteNode removes a node and its items. Only the owner may call it.
func (p PubSub) DeleteNode(ctx context.Context, node string) error {
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "deleting", needs: needsOwner,
		payload: asOwner(tag("delete", "", "node", node)),
	}, nil)
	if errors.Is(err, errNoNode) {
		return nil
	}
	return err
}
