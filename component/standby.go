package component

import (
	"context"
	"errors"
	"time"

	"mellium.im/xmpp/stream"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// connectFirst makes the first connection. A standby waits for its turn.
func (c *Conn) connectFirst(ctx context.Context) (*session, error) {
	for delay := c.backOff(); ; {
		s, err := c.connect(ctx)
		if !c.cfg.Standby || !errors.Is(err, stanzas.Unavailable) {
			return s, err
		}
		c.goOffline(err)
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(delay.jittered()):
		}
	}
}

// isConflict reports whether the server turned a connection away for another with its address.
func isConflict(err error) bool {
	ended, ok := errors.AsType[stream.Error](err)
	return ok && ended.Err == stream.Conflict.Err
}
