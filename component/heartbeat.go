package component

import (
	"context"
	"encoding/xml"
	"errors"
	"slices"
	"time"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"
)

// A server does not say when the process that took a request has died. So a node
// that has others to take its place sends heartbeats while it works on one, and
// lists nsReplica among its features. A caller that hears none can give up early,
// and ask again. A quick request costs neither side a stanza.

var errHolderLost = errors.New("the process that had the request seems to have stopped; ask again")

const heartbeat = `<working xmlns="` + nsReplica + `"/>`

func isHeartbeat(name xml.Name) bool { return name == xml.Name{Space: nsReplica, Local: "working"} }

// every calls f after each period, until it returns false or stop is called. It
// holds no goroutine before the first.
func every(ctx context.Context, period time.Duration, f func(context.Context) bool) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	first := time.AfterFunc(period, func() {
		for ctx.Err() == nil && f(ctx) {
			select {
			case <-ctx.Done():
			case <-time.After(period):
			}
		}
	})
	return func() {
		first.Stop()
		cancel()
	}
}

// sendHeartbeats tells the sender of a request that it is being worked on.
func (c *Conn) sendHeartbeats(s *session, request *incoming) (stop func()) {
	if !c.cfg.isOneOfSeveral() {
		return func() {}
	}
	beat := outgoing{name: "message", kind: string(stanza.HeadlineMessage), id: request.id, to: request.replyTo, payload: []byte(heartbeat)}
	return every(s.life, c.timing.heartbeat, func(ctx context.Context) bool { return s.send(ctx, beat) == nil })
}

// watchHolder calls lost if a request has had no heartbeats from a component that sends them.
func (s *session) watchHolder(ctx context.Context, request *pendingRequest, lost context.CancelCauseFunc) (stop func()) {
	silent := 0
	return every(ctx, s.heartbeat, func(ctx context.Context) bool {
		if silent++; request.beaten.Swap(false) {
			silent = 0
		}
		if silent < missedHeartbeats {
			return true
		}
		// The round trip also shows that heartbeats are not just held up on the way.
		sends, err := s.sendsHeartbeats(ctx, request.to)
		if err != nil || request.beaten.Load() {
			return true
		}
		if sends {
			lost(errHolderLost)
		}
		return false
	})
}

// sendsHeartbeats asks a node for its features (XEP-0030).
func (s *session) sendsHeartbeats(ctx context.Context, to jid.JID) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, s.heartbeat)
	defer cancel()
	in, err := s.request(ctx, to, stanza.GetIQ, []byte(`<query xmlns="`+nsDiscoInfo+`"/>`))
	if err != nil {
		return false, err
	}
	type feature struct {
		Name string `xml:"var,attr"`
	}
	var info struct {
		Features []feature `xml:"query>feature"`
	}
	err = xml.Unmarshal(in.XML, &info)
	return slices.Contains(info.Features, feature{nsReplica}), err
}
