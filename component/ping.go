package component

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// ping is [backstage.Controls.Ping].
func (c *Conn) ping(ctx context.Context, to string, padding int) (accepted bool, err error) {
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
