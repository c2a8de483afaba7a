package e2e

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A monitored is any role.
type monitored interface{ Monitoring() http.Handler }

func (w *world) probeOf(m monitored, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	m.Monitoring().ServeHTTP(response, httptest.NewRequestWithContext(w.ctx, http.MethodGet, path, nil))
	return response
}

// metric returns a series' value, which is 0 until it has been counted.
func (w *world) metric(m monitored, series string) float64 {
	w.t.Helper()
	for line := range strings.Lines(w.probeOf(m, "/metrics").Body.String()) {
		if value, found := strings.CutPrefix(line, "ofelia_"+series+" "); found {
			return must(strconv.ParseFloat(strings.TrimSpace(value), 64))(w.t)
		}
	}
	return 0
}

// failing waits until just these parts of a role's readiness fail.
func (w *world) failing(m monitored, parts string) {
	w.t.Helper()
	testenv.Eventually(w.t, "readiness to fail for ["+parts+"]", func() bool {
		response := w.probeOf(m, "/readyz")
		var failed []string
		for line := range strings.Lines(response.Body.String()) {
			if part, _, found := strings.Cut(line, ": failed: "); found {
				failed = append(failed, part)
			}
		}
		return strings.Join(failed, " ") == parts && (response.Code == http.StatusOK) == (parts == "")
	})
	equal(w.t, "liveness", w.probeOf(m, "/livez").Code, http.StatusOK)
}

// stall holds an authority's next reads in its source until release. Each sends on reached.
func stall(a *testfed.Authority, reads int32) (reached <-chan struct{}, release func()) {
	arrivals, released := make(chan struct{}, reads), make(chan struct{})
	var seen atomic.Int32
	a.Data.BeforeRead(func(ctx context.Context) error {
		if seen.Add(1) > reads {
			return nil
		}
		arrivals <- struct{}{}
		select {
		case <-released:
		case <-ctx.Done():
		}
		return ctx.Err()
	})
	return arrivals, func() { close(released) }
}

func TestMonitoringTellsAStoryAndNobodysBusiness(t *testing.T) {
	e := newEmergency(t)
	w := e.world
	wallet := w.enrolAt("student", w.University, w.Bank)
	token := w.grant(wallet, field, cardholder)
	w.reads(token, field, "Cartography")
	episode, claimed := e.awake("critical")
	must(w.Medic.Read(w.ctx, claimed))(t)

	w.Bank.Data.BeforeRead(func(context.Context) error { return os.ErrDeadlineExceeded })
	for range 3 {
		refused(t, "reading from a broken source", errOf(w.Shop.Read(w.ctx, token, cardholder)), rp.ErrUnavailable)
	}
	check(t, wallet.Revoke(w.ctx, token.ID))
	w.cannotRead("after the revocation", token, rp.ErrRevoked)
	const invented = "SAID-BY-A-SENDER"
	refused(t, "an invented state", errOf(peer.One(w.ctx, w.impostor("probe", nil), w.Address("broker"), invented, stanzas.Item{})), stanzas.Unsupported)

	equal(t, "grants", w.metric(w.University, `requests_total{code="ok",state="GRANT"}`), 1)
	equal(t, "sealed refusals", w.metric(w.Bank, `requests_total{code="unavailable",state="DATA"}`), 3)
	equal(t, "source failures", w.metric(w.Bank, `source_failures_total`), 3)
	equal(t, "warnings about them", bytes.Count(bytes.Join(w.notes(logged, "bank"), nil), []byte("could not answer")), 1)
	equal(t, "unknown states", w.metric(w.Broker, `requests_total{code="unsupported",state="other"}`), 1)
	equal(t, "the shop's requests", w.metric(w.Shop, `call_duration_seconds_count{state="REQUEST"}`), 1)
	for _, gauge := range []string{"certificate_expiry_seconds", "revocation_list_expiry_seconds"} {
		equal(t, gauge+" is over a week", w.metric(w.Hospital, gauge) > 7*24*3600, true)
	}

	shown := bytes.Join(w.notes(logged), nil)
	for _, m := range []monitored{w.Broker, w.University, w.Bank, w.Hospital, w.Clinic, w.Shop, w.Medic} {
		w.failing(m, "")
		shown = append(shown, w.probeOf(m, "/metrics").Body.Bytes()...)
	}
	for _, private := range []string{"Cartography", "Valadão", "penicillin", "student", "patient", invented, e.card, episode, token.ID, token.Subject, "@" + testfed.Domain, w.BrokerConfig.XMPP.Secret} {
		if bytes.Contains(shown, []byte(private)) {
			t.Errorf("the logs or the metrics have %q", private)
		}
	}
	// Every key, handle and token is a long run of base64 with capitals in it.
	for _, run := range regexp.MustCompile(`[\w+/-]{22,}`).FindAll(shown, -1) {
		if len(regexp.MustCompile(`[A-Z]`).FindAll(run, 3)) == 3 && !bytes.ContainsRune(run, '/') {
			t.Errorf("the logs or the metrics have %q", run)
		}
	}
}

func TestReadinessNamesWhatFails(t *testing.T) {
	w := newWorld(t)
	w.skew("bank", 31*24*time.Hour)
	w.failing(w.Bank, "revocation_list")
	equal(t, "the list's time left", w.metric(w.Bank, "revocation_list_expiry_seconds"), 0)
	w.skew("bank", 3*365*24*time.Hour)
	w.failing(w.Bank, "revocation_list certificate")

	w.failing(w.Shop, "")
	w.XMPP.Kill()
	w.failing(w.Broker, "xmpp")
	testenv.XMPP(t, w.XMPP.Config())
	testenv.Eventually(t, "a reconnection", func() bool { return w.metric(w.Broker, "xmpp_reconnections_total") >= 1 })
	w.failing(w.Broker, "")
	check(t, w.Shop.Close())
	w.failing(w.Shop, "xmpp database")
}

func TestDrainingFinishesTheWorkInHand(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrolAt("student", w.University, w.Bank), field, cardholder)
	reached, release := stall(w.University, 1)
	values := make(chan string, 1)
	go func() {
		reading, _ := w.Shop.Read(w.ctx, token, field)
		values <- reading.Values[field].Text()
	}()
	await(w, "the read to reach the source", reached)

	stopped := make(chan error)
	for _, s := range []interface {
		monitored
		Drain(context.Context) error
		Close() error
	}{w.University, w.Broker} {
		impatient, cancel := context.WithCancel(w.ctx)
		cancel()
		refused(t, "draining with no time", s.Drain(impatient), context.Canceled)
		w.failing(s, "serving")
		refused(t, "new work", errOf(w.Shop.Read(w.ctx, token, field)), rp.ErrUnavailable)
		go func() { stopped <- errors.Join(s.Drain(w.ctx), s.Close()) }()
	}
	release()
	equal(t, "the read in hand", await(w, "the answer", values), "Cartography")
	check(t, errors.Join(await(w, "one to stop", stopped), await(w, "the other to stop", stopped)))

	reopened := must(aa.Open(w.ctx, w.University.Config))(t)
	defer reopened.Close()
	report := must(reopened.VerifyAudit(w.ctx))(t)
	equal(t, "entries: an enrolment, a grant and a read", report.Entries, 3)
	equal(t, "entries left unsigned", report.Unsigned, 0)
}

func TestSecretsMayBeKeptOutOfTheConfiguration(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrolAt("student", w.University), field)
	cfg := &w.University.Config
	cfg.XMPP.SecretFile = "xmpp.secret"
	willNotOpen := func(words string) {
		t.Helper()
		if _, err := aa.Open(w.ctx, *cfg); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want an error with %q and no secret", err, words)
		}
	}
	willNotOpen("xmpp.secret_file, not both")
	check(t, os.WriteFile(filepath.Join(cfg.Dir, "xmpp.secret"), []byte(cfg.XMPP.Secret+"\n"), 0o600))
	cfg.XMPP.Secret = ""
	w.restart(w.University)
	w.reads(token, field, "Cartography")

	cfg.Database.Key = "hunter2"
	willNotOpen("database.key")
	cfg.Database.DSNFile = "ofelia:hunter2@tcp(db)/ofelia"
	willNotOpen("database.dsn_file")
}
