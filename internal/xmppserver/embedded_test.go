package xmppserver_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mellium.im/sasl"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// These are the embedded server's own promises, where the real ones differ.

func TestEmbeddedRefusesASecondConnection(t *testing.T) {
	s := testenv.XMPP(t, config(xmppserver.Embedded))
	first := attach(t, s, shop)
	_, answer := dial(t, s, shop, "shop-secret")
	answer.must(t, "conflict")

	first.send("<message id='1' from='%s' to='%[1]s'/></stream:stream>", shop)
	first.next().wantAttr(t, "id", "1")
	if _, err := io.ReadAll(first.conn); err != nil {
		t.Fatal(err)
	}
	attach(t, s, shop)

	for _, name := range []string{"stranger.localhost", domain} {
		_, answer = dial(t, s, name, "")
		answer.must(t, "host-unknown")
	}
}

func TestEmbeddedEndsOnlyTheStreamAtFault(t *testing.T) {
	s := testenv.XMPP(t, config(xmppserver.Embedded))
	bystander := attach(t, s, bank)
	const open = "<message from='" + shop + "' to='" + bank + "'"
	for input, condition := range map[string]string{
		open + "><a></b>":                        "not-well-formed",
		open + " from='" + bank + "'/>":          "not-well-formed",
		open + "><!-- note --></message>":        "restricted-xml",
		open + ">" + strings.Repeat("<a>", 1000): "policy-violation",
		"<message to='" + bank + "'/>":           "improper-addressing",
		"<other/>":                               "unsupported-stanza-type",
		"text<message/>":                         "bad-format",
	} {
		c := attach(t, s, shop)
		c.send("%s", input)
		c.next().must(t, condition)
	}
	attach(t, s, shop).send(open + " id='good'/>")
	bystander.next().wantAttr(t, "id", "good")
}

func TestEmbeddedCutsOffASlowReader(t *testing.T) {
	s := testenv.XMPP(t, config(xmppserver.Embedded))
	sender, stalled := attach(t, s, shop), attach(t, s, bank)

	// A long namespace, declared once and used often, is small to send and
	// large to deliver.
	bulky := "<message from='" + shop + "' to='" + bank + "' xmlns:p='urn:" + strings.Repeat("x", 1000) + "'>" + strings.Repeat("<p:a/>", 500) + "</message>"
	for bounced := false; !bounced; {
		sender.send("%s<iq type='get' id='ping' from='%s' to='%s'><ping xmlns='urn:xmpp:ping'/></iq>", bulky, shop, domain)
		_, bounced = sender.next().find("remote-server-timeout")
	}
	if _, err := io.Copy(io.Discard, stalled.conn); os.IsTimeout(err) {
		t.Error("the slow reader stayed connected")
	}
}

func TestEmbeddedLogin(t *testing.T) {
	s := testenv.XMPP(t, config(xmppserver.Embedded))
	if !connect(t, s).authenticate(sasl.ScramSha256, "alice", "alice-password") {
		t.Error("SCRAM-SHA-256 failed")
	}
	connect(t, s).ask("<message xmlns='jabber:client' to='%s'/>", shop).must(t, "not-authorized")
	connect(t, s).register("no/slash", "p").must(t, "not-acceptable")
	connect(t, s).register("bob", "").must(t, "not-acceptable")

	c := connect(t, s)
	c.ask("<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='PLAIN'/>").must(t, "invalid-mechanism")
	c.ask("<response xmlns='urn:ietf:params:xml:ns:xmpp-sasl'/>").must(t, "malformed-request")
	if c.authenticate(sasl.ScramSha1, "nobody", "p") {
		t.Error("an unknown user logged in")
	}
	c.next().must(t, "policy-violation")
}

func TestEmbeddedAccountsFile(t *testing.T) {
	s := testenv.XMPP(t, config(xmppserver.Embedded))
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(s.Config().Dir, "accounts.json")
	if data, err := os.ReadFile(path); err != nil || !strings.Contains(string(data), alice) || strings.Contains(string(data), "alice-password") {
		t.Errorf("want the account without its password, got %s, %v", data, err)
	}
	for _, unusable := range []string{`{"version":2,"accounts":{}}`, `{"version":1,"acc`, ``} {
		if err := os.WriteFile(path, []byte(unusable), 0o600); err != nil {
			t.Fatal(err)
		}
		wantStartError(t, s.Config(), "damaged or not in format 1")
		if data, err := os.ReadFile(path); err != nil || string(data) != unusable {
			t.Errorf("%q was overwritten with %q, %v", unusable, data, err)
		}
	}
}
