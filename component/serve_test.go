package component

import (
	"context"
	"encoding/xml"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func requestXML(id, body string) string {
	return iq("set", id, exchangeXML(stanzas.Namespace, "<item>"+body+"</item>"))
}

func TestOddStanzasAreSurvived(t *testing.T) {
	_, server := dialPuppet(t, Options{Serve: echo, Notified: func(context.Context, string, *stanzas.Exchange) {
		t.Error("notified of a bounce or of something unreadable")
	}})
	exchange, huge := exchangeXML(stanzas.Namespace, ""), strings.Repeat("x", 4*stanzas.MaxStanzaAccepted)
	message := func(kind, payload string) string {
		return `<message type="` + kind + `" from="` + peer + `" to="` + node + `">` + payload + `</message>`
	}
	const ignored = ""
	for name, odd := range map[string]struct{ stanza, reply string }{
		"empty error":      {iq("error", "1", ""), ignored},
		"unasked result":   {iq("result", "1", "text"), ignored},
		"empty get":        {iq("get", "1", ""), "bad-request"},
		"text first":       {iq("set", "1", "text<!-- > --><?pi >?><![CDATA[</iq>]]>"+exchange), `Type="ASW"`},
		"unknown entity":   {requestXML("1", "&nbsp;"), `State="DATA".*"invalid"`},
		"bad UTF-8":        {requestXML("1", "\xff"), `"invalid"`},
		"no header":        {iq("set", "1", `<OfeliaDataExchange xmlns="`+stanzas.Namespace+`"/>`), `"invalid"`},
		"an answer":        {iq("set", "1", answerXML("")), `"invalid"`},
		"many items":       {iq("set", "1", exchangeXML(stanzas.Namespace, strings.Repeat("<item/>", stanzas.MaxItems+1))), `"too-large"`},
		"oversized":        {requestXML("1", huge), `State="DATA".*"too-large"`},
		"very deep":        {requestXML("1", nested(200_000)), `State="DATA".*"too-large"`},
		"deep and foreign": {iq("get", "1", nested(40)), "policy-violation"},
		"oversized tag":    {requestXML(huge, ""), ignored},
		"id too long":      {requestXML(huge[:stanzas.MaxStanzaSent], ""), ignored},
		"markup in the id": {requestXML("&quot;&gt;&lt;a/&gt;", ""), `id="&#34;&gt;&lt;a/&gt;"`},
		"bad sender":       {strings.Replace(requestXML("1", ""), peer, "@", 1), ignored},
		"other recipient":  {strings.Replace(requestXML("1", ""), node, "user@"+node, 1), `from="user@node.*service-unavailable`},
		"discovery node":   {iq("get", "1", `<query xmlns="`+nsDiscoInfo+`" node="x"/>`), "item-not-found"},
		"bounce":           {message("error", exchange), ignored},
		"chat":             {message("chat", "<body>hello</body>"), ignored},
		"deep message":     {message("headline", exchangeXML(stanzas.Namespace, nested(40))), ignored},
		"stray":            {` text <presence/><unknown/>`, ignored},
	} {
		t.Log(name)
		server.send(odd.stanza)
		if odd.reply != ignored {
			server.expect(odd.reply)
		}
		server.send(requestXML("next", "still serving"))
		server.expect(`id="next".*still serving`)
	}
}

func TestStanzaThatFollowsTheHandshakeIsServed(t *testing.T) {
	cfg, puppets := servePuppets(t, listenOnLoopback(t), requestXML("1", "early"))
	mustDial(t, cfg, Options{Serve: echo}, testTiming())
	receive(t, puppets).expect("early")
}

func TestNodeThatOnlyCallsRefusesRequests(t *testing.T) {
	_, server := dialPuppet(t, Options{})
	server.send(requestXML("1", ""))
	server.expect("service-unavailable")
}

func TestOverloadIsRefusedAndCloseFinishesTheRest(t *testing.T) {
	c, server := dialPuppet(t, Options{Serve: func(ctx context.Context, _ string, req *stanzas.Exchange) *stanzas.Exchange {
		<-ctx.Done()
		return req.Answer()
	}})
	for i := range maxHandlers {
		server.send(requestXML(strconv.Itoa(i), ""))
	}
	server.send(requestXML("extra", ""))
	server.expect(`id="extra".*State="DATA".*"rate-limited"`)
	server.send(iq("get", "ping", `<ping xmlns="`+nsPing+`"/>`))
	server.expect(`type="result" id="ping"`)

	go c.Close()
	for range maxHandlers {
		server.expect(`Type="ASW"`)
	}
}

func TestPanicsAreSurvivedAndTheirValuesNotLogged(t *testing.T) {
	const personal = "born 1990"
	log := newLog()
	_, server := dialPuppet(t, Options{
		Logger:    log.Logger,
		Connected: func() { panic(personal) },
		Notified:  func(context.Context, string, *stanzas.Exchange) { panic(personal) },
		Serve:     func(context.Context, string, *stanzas.Exchange) *stanzas.Exchange { panic(personal) },
	})
	server.send(strings.ReplaceAll(requestXML("1", ""), "iq", "message") + requestXML("2", ""))
	server.expect(`State="DATA" Type="ERR" Error="unavailable">`)
	for range 3 {
		if line := log.await(t, "panicked"); strings.Contains(line, personal) {
			t.Errorf("logged %s", line)
		}
	}
}

func TestTapSeesWholeStanzasAndNoSecret(t *testing.T) {
	cfg, puppets := servePuppets(t, listenOnLoopback(t), "")
	seen := make(chan string, 4)
	cfg.Tap = func(sent bool, stanza []byte) {
		if err := xml.Unmarshal(stanza, new(struct{})); err != nil {
			t.Error(err)
		}
		seen <- strconv.FormatBool(sent) + " " + string(stanza)
	}
	mustDial(t, cfg, Options{Serve: echo}, testTiming())
	receive(t, puppets).send(requestXML("1", "tapped"))
	wantMatch(t, receive(t, seen), `^false <iq type="set".*tapped.*</iq>$`)
	wantMatch(t, receive(t, seen), `^true <iq type="result".*tapped.*</iq>$`)
}
