package xmppserver_test

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

func TestPubSubOwnerAdministersOnlyTheService(t *testing.T) {
	cfg := xmppserver.Config{Domain: "example.test", PubSubOwner: "broker.example.test"}
	for kind, service := range map[xmppserver.Kind]string{
		xmppserver.Prosody:  `Component "pubsub.example.test" "pubsub"`,
		xmppserver.Ejabberd: `- "pubsub.example.test"`,
	} {
		text, err := xmppserver.Snippet(kind, cfg)
		if outside, _, found := strings.Cut(text, service); err != nil || !found || strings.Contains(outside, "admin") {
			t.Errorf("%s: %v\n%s", kind, err, text)
		}
		if text, err := xmppserver.Snippet(kind, xmppserver.Config{Domain: cfg.Domain}); err != nil || strings.Contains(text, "pubsub") {
			t.Errorf("%s without an owner: %v\n%s", kind, err, text)
		}
	}
}

func TestBadPubSubSettings(t *testing.T) {
	for _, c := range []struct{ owner, component, mention string }{
		{"Broker.example.test", "a.example.test", "lower case"},
		{"broker@example.test/desk", "a.example.test", "name@domain"},
		{"example.test", "a.example.test", "the server itself"},
		{"broker.example.test", "pubsub.example.test", "give it another"},
	} {
		cfg := xmppserver.Config{Domain: "example.test", PubSubOwner: c.owner, Components: map[string]string{c.component: "secret"}}
		if _, err := xmppserver.Snippet(xmppserver.Prosody, cfg); err == nil || !strings.Contains(err.Error(), c.mention) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
