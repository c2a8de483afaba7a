package e2e

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// The clock is moved past each of these, so none depends on the machine's speed.
const nudgeGrace, nudgeInterval, botIdle = 10 * time.Minute, time.Hour, time.Minute

// A nudging is a world whose broker has a gateway.
type nudging struct {
	*world
	// next, if set, is where the gateway passes each nudge on to.
	next   atomic.Pointer[http.Handler]
	mu     sync.Mutex
	bodies []string
}

func newNudging(t *testing.T, perDay, totalPerDay int) *nudging {
	n := &nudging{world: newWorld(t)}
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		next := n.next.Load()
		n.mu.Lock()
		n.bodies = append(n.bodies, string(body))
		n.mu.Unlock()
		if next != nil {
			(*next).ServeHTTP(w, r)
		}
	}))
	t.Cleanup(gateway.Close)
	n.BrokerConfig.Nudges = &broker.Nudges{
		URL: gateway.URL, PerDay: perDay, TotalPerDay: totalPerDay,
		GraceSeconds: int(nudgeGrace.Seconds()), IntervalSeconds: int(nudgeInterval.Seconds()),
	}
	n.restartBroker()
	return n
}

func (n *nudging) passTo(h http.Handler) { n.next.Store(&h) }

func (n *nudging) nudges() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.bodies)
}

func (w *world) until(what string, holds func() bool) {
	w.t.Helper()
	for !holds() {
		await(w, what, time.After(20*time.Millisecond))
	}
}

// after moves the clock, lets the broker deal with all that is then due, and counts the nudges so far.
func (n *nudging) after(d time.Duration, what string, want int) {
	n.t.Helper()
	n.Clock.Advance(d)
	db := n.database("broker")
	n.until("the broker to see to its reminders", func() bool {
		var due int
		check(n.t, db.QueryRowContext(n.ctx, `SELECT COUNT(*) FROM reminders WHERE due <= ?`, n.Clock.Now().UnixMilli()).Scan(&due))
		return due == 0
	})
	equal(n.t, "nudges "+what, len(n.nudges()), want)
}

// known returns a wallet with a contact, and a way for the shop to ask it again.
func (n *nudging) known(contact string) (wallet *testfed.Wallet, ask func() *rp.Request) {
	n.t.Helper()
	wallet = must(n.Wallet(n.ctx, "student", n.University))(n.t)
	must(wallet.SetNudge(n.ctx, "", contact))(n.t)
	subject := n.grant(wallet, student).Subject
	check(n.t, wallet.Close())
	return wallet, func() *rp.Request {
		return must(n.Shop.Ask(n.ctx, rp.Ask{Subject: subject, Attributes: []string{field}}))(n.t)
	}
}

func (n *nudging) runBot(wallet *testfed.Wallet) {
	n.t.Helper()
	wallet.Config.Idle = botIdle
	check(n.t, n.OpenWallet(n.ctx, wallet))
	n.passTo(wallet.WakeHandler())
	n.background(func(ctx context.Context) { _ = wallet.Run(ctx, walletsim.ApproveAll) })
}

// lull hurries the clock until the bot sleeps.
func (n *nudging) lull(wallet *testfed.Wallet) {
	n.t.Helper()
	n.until("the bot to sleep", func() bool {
		n.Clock.Advance(botIdle / 20)
		return wallet.Asleep()
	})
}

func TestANudgeWakesTheBot(t *testing.T) {
	n := newNudging(t, 0, 0)
	wallet, ask := n.known("+44 7700 900-123")
	n.runBot(wallet)
	n.lull(wallet)

	request := ask()
	equal(t, "asleep before the nudge", wallet.Asleep(), true)
	n.after(nudgeGrace, "for a sleeping wallet", 1)
	equal(t, "the nudge", n.nudges()[0], `{"to":"+447700900123"}`)
	n.reads(must(request.Wait(n.ctx))(t), field, "Cartography")

	// Using the wallet wakes it, and so does a change by another process.
	n.lull(wallet)
	check(t, wallet.Sync(n.ctx))
	equal(t, "asleep after use", wallet.Asleep(), false)
	n.lull(wallet)
	other := &testfed.Wallet{Config: wallet.Config}
	check(t, n.OpenWallet(n.ctx, other))
	check(t, other.SetDetail(n.ctx, "nickname", "Nês"))
	check(t, other.Close())
	n.until("the change to wake the bot", func() bool { return !wallet.Asleep() })

	token := must(wallet.Grant(n.ctx, n.OtherShop, rp.Ask{Attributes: []string{"nickname"}, SelfAsserted: []string{"nickname"}}, walletsim.Approval{}))(t)
	n.lull(wallet)
	n.Clock.Advance(nudgeInterval)
	refused(t, "reading a sleeping phone", errOf(n.OtherShop.Read(n.ctx, token)), stanzas.Unavailable)
	n.until("the read to wake the phone", func() bool {
		reading, err := n.OtherShop.Read(n.ctx, token)
		return err == nil && reading.Values["nickname"].Text() == "Nês"
	})
	equal(t, "nudges after the read", len(n.nudges()), 2)

	for _, text := range slices.Concat(n.notes(sent|logged), n.databaseFiles("broker")) {
		if bytes.Contains(text, []byte("7700900123")) || bytes.Contains(text, []byte("7700 900")) {
			t.Fatal("the contact is in the clear in a stanza, a log or the broker's files")
		}
	}
}

func TestOnlyAnAbsentWalletThatOptedInIsNudged(t *testing.T) {
	n := newNudging(t, 0, 0)
	_, ask := n.known("")
	ask()
	n.after(nudgeGrace, "without a contact", 0)

	wallet, ask := n.known("+447700900124")
	stop := n.background(func(ctx context.Context) { _ = wallet.Run(ctx, walletsim.ApproveAll) })
	must(ask().Wait(n.ctx))(t)
	check(t, wallet.Sync(n.ctx))
	stop()
	n.after(nudgeGrace, "for a request that was collected", 0)

	ask()
	must(wallet.SetNudge(n.ctx, "main", ""))(t)
	n.after(nudgeGrace, "after opting out", 0)

	// The backup's contact may reach whoever has the old phone.
	must(wallet.SetNudge(n.ctx, "main", "+447700900124"))(t)
	var backup bytes.Buffer
	check(t, wallet.Backup(n.ctx, &backup))
	restored := must(n.EmptyWallet(n.ctx))(t)
	notes := must(restored.Restore(n.ctx, &backup, wallet.Phrase))(t).Notes
	equal(t, "told that nudges are off", strings.Contains(strings.Join(notes, " "), "Nudges for the persona main are off"), true)
	equal(t, "the restored contact", must(restored.Personas(n.ctx))(t)[0].Nudge, "")
	ask()
	n.after(nudgeGrace, "after a restore", 0)
}

func TestNudgesAreLimited(t *testing.T) {
	n := newNudging(t, 2, 3)
	_, ask := n.known("+44 7700 900125")
	_, askTwin := n.known("07700-900125")
	_, askSecond := n.known("push:second")
	_, askThird := n.known("push:third")

	ask()
	ask()
	n.after(nudgeGrace, "for two requests", 1)
	n.restartBroker()
	askTwin()
	n.after(nudgeGrace, "to the same number, too soon", 1)
	n.after(nudgeInterval, "once the interval has passed", 2)
	ask()
	n.after(2*nudgeInterval, "past the number's day", 2)
	askSecond()
	n.after(nudgeGrace, "to somebody else", 3)
	askThird()
	n.after(nudgeGrace, "past everyone's day", 3)
	n.after(24*time.Hour, "on the next day", 5)
}

func TestAFailingGatewayHoldsNothingUp(t *testing.T) {
	n := newNudging(t, 0, 0)
	wallet, ask := n.known("+447700900126")
	release := make(chan struct{})
	n.passTo(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-release:
		case <-r.Context().Done():
		}
		http.Error(w, "cannot reach +447700900126", http.StatusBadGateway)
	}))
	ask()
	n.Clock.Advance(nudgeGrace)
	n.until("the gateway to be stuck", func() bool { return len(n.nudges()) == 1 })
	n.reads(n.grant(wallet, field), field, "Cartography")
	close(release)

	n.after(0, "at first", 1)
	n.after(nudgeInterval, "on the second try", 2)
	n.after(nudgeInterval, "on the last try", 3)
	n.after(nudgeInterval, "after giving up", 3)
	log := string(bytes.Join(n.notes(logged, "broker"), nil))
	equal(t, "the log has the status", strings.Contains(log, "status 502"), true)
	equal(t, "the log has the contact", strings.Contains(log, "7700900126"), false)
}

func TestSettingAContact(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	refused(t, "with no gateway", errOf(wallet.SetNudge(w.ctx, "", "+447700900127")), stanzas.Unsupported, "no gateway")

	gateway := httptest.NewServer(http.NotFoundHandler())
	defer gateway.Close()
	w.BrokerConfig.Nudges = &broker.Nudges{URL: gateway.URL, Contacts: `\+447[0-9]{9}`}
	w.restartBroker()
	w.addPersona(wallet, "work")
	equal(t, "others with a new number", len(must(wallet.SetNudge(w.ctx, "", "+44 7700 900127"))(t)), 0)
	equal(t, "others with the same number", strings.Join(must(wallet.SetNudge(w.ctx, "work", "+44-7700-900-127"))(t), " "), "main")

	refused(t, "a number abroad", errOf(wallet.SetNudge(w.ctx, "", "+1 202 555 0100")), stanzas.Unsupported, "does not serve")
	for _, contact := range []string{"1\r\nHost: x", "+447700900127,+447700900128", strings.Repeat("7", 513)} {
		refused(t, "an unfit contact", errOf(wallet.SetNudge(w.ctx, "", contact)), stanzas.Invalid, "one phone number")
	}
	equal(t, "the contact after refusals", must(wallet.Personas(w.ctx))(t)[0].Nudge, "+44 7700 900127")
}

func TestAReminderForNobodyHoldsNoNudgeUp(t *testing.T) {
	n := newNudging(t, 0, 0)
	_, ask := n.known("+447700900129")
	// A request that crosses an erasure leaves such a row.
	n.exec(n.database("broker"), `INSERT INTO reminders (letter, persona, due, tries, expires) VALUES ('letter', 'erased', 0, 0, 1 << 40)`)
	ask()
	n.after(nudgeGrace, "beside a reminder for nobody", 1)
}
