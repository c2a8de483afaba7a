package xmppserver_test

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mellium.im/sasl"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// awkward would end or alter a string in Lua, YAML, Erlang or a shell.
const awkward = `a"b'c\d\n ]] #: {{x}} $HOME %s ~p @HOST@ é`

// A scene gives one test its own names on a shared server.
type scene struct {
	*xmppserver.Server
	shop, bank string // components
	user, bare string // an account
}

// behaviours is what OFELIA relies on from every server.
var behaviours = map[string]func(*testing.T, scene){
	"components exchange IQs":        componentsExchangeIQs,
	"wrong secrets are refused":      wrongSecretsAreRefused,
	"components cannot forge from":   componentsCannotForgeFrom,
	"clients are stamped":            clientsAreStamped,
	"registration is unthrottled":    registrationIsUnthrottled,
	"bare addresses reach everyone":  bareAddressesReachEveryone,
	"a newer session replaces":       newerSessionReplaces,
	"IQs to the absent bounce":       absentAddresseesBounce,
	"components have a size limit":   componentsHaveASizeLimit,
	"clients have only a size limit": clientsHaveOnlyASizeLimit,
	"the domain answers discovery":   domainAnswersDiscovery,
}

func forEachKind(t *testing.T, test func(*testing.T, xmppserver.Kind)) {
	t.Helper()
	for _, kind := range xmppserver.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	forEachKind(t, func(t *testing.T, kind xmppserver.Kind) {
		cfg := xmppserver.Config{
			Kind: kind, Dir: filepath.Join(t.TempDir(), "it's a ;dir% é"),
			Components: map[string]string{}, Accounts: map[string]string{},
		}
		scenes := map[string]scene{}
		for name := range behaviours {
			id := strings.ToLower(rand.Text()[:8])
			s := scene{shop: "shop-" + id + "." + domain, bank: "bank-" + id + ".localhost", user: id, bare: id + "@" + domain}
			cfg.Components[s.shop], cfg.Components[s.bank], cfg.Accounts[s.bare] = awkward+"𝄞", "0123", awkward
			scenes[name] = s
		}
		server := testenv.XMPP(t, cfg)
		for name, s := range scenes {
			s.Server = server
			t.Run(name, func(t *testing.T) { behaviours[name](t, s) })
		}
	})
}

func componentsExchangeIQs(t *testing.T, s scene) {
	shop, bank := attach(t, s.Server, s.shop), attach(t, s.Server, s.bank)
	shop.send("<iq type='get' id='1' from='%s' to='%s'><q xmlns='urn:test' a='&apos;&quot;'>é &lt;&amp;</q></iq>", s.shop, s.bank)
	iq := bank.next()
	iq.wantAttr(t, "from", s.shop)
	q := iq.must(t, "q")
	q.wantAttr(t, "a", `'"`)
	if iq.XMLName.Space != "jabber:component:accept" || q.XMLName.Space != "urn:test" || q.Text != "é <&" {
		t.Errorf("arrived as %v", iq)
	}
	bank.send("<iq type='result' id='1' from='%s' to='%s'/>", s.bank, s.shop)
	shop.next().wantAttr(t, "type", "result")
}

func wrongSecretsAreRefused(t *testing.T, s scene) {
	_, answer := dial(t, s.Server, s.shop, s.Config().Components[s.bank])
	answer.must(t, "not-authorized")
	if connect(t, s.Server).authenticate(sasl.ScramSha1, s.user, "wrong") {
		t.Error("a wrong password was accepted")
	}
}

func componentsCannotForgeFrom(t *testing.T, s scene) {
	shop := attach(t, s.Server, s.shop)
	shop.send("<message from='%s' to='%s'/>", s.bare, s.shop)
	shop.next().must(t, "invalid-from")

	bank := attach(t, s.Server, s.bank)
	bank.send("<message from='%s' to='%s'/>", s.shop, s.bank)
	if s.Config().Kind == xmppserver.Ejabberd {
		// It trusts all components on one listener alike, as its snippet warns.
		bank.next().wantAttr(t, "from", s.shop)
	} else {
		bank.next().must(t, "invalid-from")
	}
}

func clientsAreStamped(t *testing.T, s scene) {
	shop, phone := attach(t, s.Server, s.shop), logIn(t, s.Server, s.user, "phone")
	phone.afterPing(fmt.Sprintf("<message xmlns='jabber:client' from='%s' to='%s'/>", s.bare, s.shop))
	shop.next().wantAttr(t, "from", s.bare+"/phone")
}

func registrationIsUnthrottled(t *testing.T, s scene) {
	for i := range 5 {
		c, user := connect(t, s.Server), fmt.Sprint(s.user, i)
		c.register(user, "secret").wantAttr(t, "type", "result")
		if !c.authenticate(sasl.ScramSha1, user, "secret") {
			t.Errorf("account %d cannot log in", i)
		}
	}
	connect(t, s.Server).register(s.user, "takeover").must(t, "conflict")
	logIn(t, s.Server, s.user, "phone")
}

func bareAddressesReachEveryone(t *testing.T, s scene) {
	shop := attach(t, s.Server, s.shop)
	phone, laptop, hidden := logIn(t, s.Server, s.user, "phone"), logIn(t, s.Server, s.user, "laptop"), logIn(t, s.Server, s.user, "hidden")
	phone.afterPing("<presence xmlns='jabber:client'/>")
	laptop.afterPing("<presence xmlns='jabber:client'/>")
	for _, kind := range []string{"headline", "normal"} {
		shop.send("<message type='%s' id='%[1]s' from='%s' to='%s'><n xmlns='urn:test'/></message>", kind, s.shop, s.bare)
		phone.next().wantAttr(t, "id", kind)
		laptop.next().wantAttr(t, "id", kind)
	}
	shop.send("<message id='direct' from='%s' to='%s/hidden'/>", s.shop, s.bare)
	hidden.next().wantAttr(t, "id", "direct")
}

func newerSessionReplaces(t *testing.T, s scene) {
	shop := attach(t, s.Server, s.shop)
	older, newer := logIn(t, s.Server, s.user, "phone"), logIn(t, s.Server, s.user, "phone")
	testenv.Eventually(t, "the older session to end", func() bool {
		body, err := older.tryPost("", "")
		return err != nil || body.attr("type") == "terminate"
	})
	shop.send("<message id='1' from='%s' to='%s/phone'/>", s.shop, s.bare)
	newer.next().wantAttr(t, "id", "1")
}

func absentAddresseesBounce(t *testing.T, s scene) {
	shop := attach(t, s.Server, s.shop)
	for _, to := range []string{s.bank, s.bare, s.bare + "/phone", "nobody@" + domain + "/phone", "elsewhere.localhost"} {
		shop.send("<iq type='get' id='%s' from='%s' to='%[1]s'><q xmlns='urn:test'/></iq>", to, s.shop)
		bounce := shop.next()
		bounce.wantAttr(t, "type", "error")
		bounce.wantAttr(t, "id", to)
	}
}

func message(from, to string, size int) string {
	return fmt.Sprintf("<message xmlns='jabber:client' from='%s' to='%s'><n xmlns='urn:test'>%s</n></message>", from, to, strings.Repeat("x", size))
}

func wantSize(t *testing.T, message node, size int) {
	t.Helper()
	if got := len(message.must(t, "n").Text); got != size {
		t.Errorf("%d bytes arrived, want %d", got, size)
	}
}

func componentsHaveASizeLimit(t *testing.T, s scene) {
	shop := attach(t, s.Server, s.shop)
	inStream := strings.NewReplacer(" xmlns='jabber:client'", "")
	shop.send("%s", inStream.Replace(message(s.shop, s.shop, 500<<10)))
	wantSize(t, shop.next(), 500<<10)

	// The server may hang up part of the way through.
	_, _ = io.WriteString(shop.conn, inStream.Replace(message(s.shop, s.shop, 700<<10)))
	var answer node
	if err := shop.in.Decode(&answer); err == nil {
		answer.must(t, "error") // Prosody calls it not-well-formed.
	} else if os.IsTimeout(err) {
		t.Error("the connection stayed open")
	}
}

// At the servers' stock rates, these stanzas would take minutes.
func clientsHaveOnlyASizeLimit(t *testing.T, s scene) {
	shop, phone := attach(t, s.Server, s.shop), logIn(t, s.Server, s.user, "phone")
	for range 3 {
		phone.afterPing(message(s.bare, s.shop, 250<<10))
		wantSize(t, shop.next(), 250<<10)
	}
	// A server may also refuse by hanging up, or with an HTTP status.
	if body, err := phone.tryPost("", message(s.bare, s.shop, 300<<10)); err == nil && body.attr("type") != "terminate" {
		t.Errorf("an oversized stanza was answered with %.200v", body)
	}
}

func domainAnswersDiscovery(t *testing.T, s scene) {
	info := logIn(t, s.Server, s.user, "phone").ask("<iq xmlns='jabber:client' type='get' id='1' to='%s'><query xmlns='http://jabber.org/protocol/disco#info'/></iq>", domain)
	info.must(t, "identity").wantAttr(t, "category", "server")
	if !strings.Contains(fmt.Sprint(info), "urn:xmpp:ping") {
		t.Errorf("ping is not among the features: %v", info)
	}
}
