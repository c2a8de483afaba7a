package component

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAReplicaSendsHeartbeatsWhileItWorks(t *testing.T) {
	release := make(chan struct{})
	_, own, shared := dialPuppetReplica(t, Options{Serve: func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
		<-release
		return echo(ctx, from, req)
	}}, 10*time.Millisecond)
	defer close(release)
	shared.send(iq("get", "features", `<query xmlns="`+nsDiscoInfo+`"/>`))
	own.expect(`<feature var="` + nsReplica)
	shared.send(iq("set", "slow", exchangeXML(stanzas.Namespace, "")))
	for range 2 {
		own.expect(`^<message type="headline" id="slow" from="` + node + `" to="` + peer + `">` + heartbeat)
	}
}

// A silentPeer answers a question about its features, and nothing else.
type silentPeer struct {
	transport
	session *session
	feature string
	asked   chan string // the id of the request
}

func (p *silentPeer) say(xml string) {
	if in, err := parseIncoming(frame.Element{XML: []byte(xml)}); err == nil {
		p.session.deliver(in)
	}
}

func (p *silentPeer) Send(_ context.Context, wire []byte) error {
	in, err := parseIncoming(frame.Element{XML: wire})
	if err == nil && in.kind == "get" {
		p.say(iq("result", in.id, `<query><feature var="`+p.feature+`"/></query>`))
	} else if err == nil {
		p.asked <- in.id
	}
	return err
}

func TestACallEndsEarlyOnlyIfHeartbeatsFail(t *testing.T) {
	const deadline = 20 * time.Second
	for name, c := range map[string]struct {
		feature, beatsFrom string
		beats              int
		want               time.Duration
	}{
		"a replica that died at once":  {nsReplica, peer, 0, 3 * time.Second},
		"a replica that died at work":  {nsReplica, peer, 5, 8 * time.Second},
		"a replica that is slow":       {nsReplica, peer, 19, deadline},
		"heartbeats from someone else": {nsReplica, "other." + domain, 19, 3 * time.Second},
		"a node that sends none":       {nsPing, peer, 0, deadline},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := &silentPeer{feature: c.feature, asked: make(chan string, 1)}
				p.session = (&Conn{address: jid.MustParse(node), timing: defaultTiming}).newSession(p, stanzas.MaxStanzaSent)
				ctx, cancel := context.WithTimeout(t.Context(), deadline)
				defer cancel()
				go func() {
					id := <-p.asked
					for i := range c.beats {
						defer time.AfterFunc(time.Duration(i)*time.Second+time.Millisecond, func() {
							p.say(`<message id="` + id + `" from="` + c.beatsFrom + `">` + heartbeat + `</message>`)
						}).Stop()
					}
					<-ctx.Done()
				}()
				began := time.Now()
				_, err := p.session.request(ctx, jid.MustParse(peer), stanza.SetIQ, nil)
				if wantError(t, err, stanzas.Unavailable, "no reply"); time.Since(began) != c.want {
					t.Errorf("the call ended after %v, want %v", time.Since(began), c.want)
				}
			})
		})
	}
}
