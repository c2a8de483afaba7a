package component

import (
	"context"
	"errors"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	domain = "example.test"
	secret = "correct horse <&> battery"
	// patience bounds waits that end at once unless something is broken.
	patience = 30 * time.Second
)

// A network is a server on which the same names exist as components and as accounts.
type network struct {
	*xmppserver.Server
	overBOSH bool
}

func startServer(t testing.TB, kind xmppserver.Kind) *xmppserver.Server {
	t.Helper()
	cfg := xmppserver.Config{Kind: kind, Domain: domain, Components: map[string]string{}, Accounts: map[string]string{}}
	for _, name := range []string{"alice", "bob", "carol", "owner", "absent", "one.alice", "two.alice"} {
		cfg.Components[name+"."+domain] = secret
		cfg.Accounts[name+"@"+domain] = secret
	}
	cfg.PubSubOwner = "owner." + domain
	return testenv.XMPP(t, cfg)
}

func (n network) address(name string) string {
	if n.overBOSH {
		return name + "@" + domain
	}
	return name + "." + domain
}

func (n network) config(name string) Config {
	if n.overBOSH {
		return Config{Address: n.address(name), BOSH: n.BOSHURL, Secret: secret}
	}
	return Config{Address: n.address(name), Component: n.ComponentAddr, Secret: secret}
}

func (n network) dial(t testing.TB, name string, opts Options) *Conn {
	t.Helper()
	return mustDial(t, n.config(name), opts, testTiming())
}

func testTiming() timing {
	t := defaultTiming
	t.call, t.minBackOff, t.maxBackOff = patience, 10*time.Millisecond, 200*time.Millisecond
	return t
}

func mustDial(t testing.TB, cfg Config, opts Options, timing timing) *Conn {
	t.Helper()
	c, err := dial(t.Context(), cfg, opts, timing)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// echo answers with the request's items, and then the sender.
func echo(_ context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
	return req.Answer(append(req.Data.Items, stanzas.Item{Body: from})...)
}

func ask(body string) *stanzas.Exchange {
	return stanzas.NewRequest(stanzas.StateData, stanzas.Item{Body: body})
}

func wantEcho(t testing.TB, c *Conn, to, body string) {
	t.Helper()
	reply, err := c.Call(t.Context(), to, ask(body))
	if err != nil {
		t.Errorf("calling %s: %v", to, err)
		return
	}
	if items := reply.Data.Items; len(items) != 2 || items[0].Body != body || items[1].Body != c.address.String() {
		t.Errorf("echo of %.40q from %s = %.40v", body, c.address, items)
	}
}

// wantError checks the code, if one is given, and a part of the message.
func wantError(t testing.TB, err error, code stanzas.Code, mention string) {
	t.Helper()
	if err == nil || code != "" && !errors.Is(err, code) || !strings.Contains(err.Error(), mention) {
		t.Errorf("error = %v, want %q mentioning %q", err, code, mention)
	}
}

func receive[T any](t testing.TB, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(patience):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

// callAside starts a call, and returns where its error will arrive.
func callAside(t testing.TB, c *Conn, to, body string) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := c.Call(t.Context(), to, ask(body))
		done <- err
	}()
	return done
}

func wantMatch(t testing.TB, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("got %.400q, want a match for %q", got, pattern)
	}
}

// A log hands its lines to the test.
type log struct {
	*slog.Logger
	lines chan string
}

func newLog() *log {
	l := &log{lines: make(chan string, 1024)}
	l.Logger = slog.New(slog.NewTextHandler(l, nil))
	return l
}

func (l *log) Write(line []byte) (int, error) {
	select {
	case l.lines <- string(line):
	default:
	}
	return len(line), nil
}

func (l *log) await(t testing.TB, mention string) string {
	t.Helper()
	for {
		if line := receive(t, l.lines); strings.Contains(line, mention) {
			return line
		}
	}
}
