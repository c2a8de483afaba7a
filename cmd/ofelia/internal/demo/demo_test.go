package demo

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func tryStart(t *testing.T, opts Options) (*Demo, error) {
	opts.Log = slog.New(slog.DiscardHandler)
	if opts.Port == nil {
		opts.Port = new(uint16)
	}
	d, err := Start(t.Context(), opts)
	if err == nil {
		t.Cleanup(func() { stop(t, d) })
		err = errors.Join(lighten(t, &d.phone), lighten(t, &d.mothersPhone))
	}
	return d, err
}

// lighten spares a new wallet the stretching of its passphrase, which is slow under the race detector.
func lighten(t *testing.T, p *phone) error {
	if walletsim.Exists(p.config.Dir) {
		return nil
	}
	return errors.Join(p.switchOff(), testfed.SeedLightWallet(p.config.Dir, p.config.Passphrase), p.switchOn(t.Context()))
}

func start(t *testing.T, opts Options) *Demo {
	t.Helper()
	d, err := tryStart(t, opts)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func stop(t *testing.T, d *Demo) {
	t.Helper()
	if err := d.Close(); err != nil {
		t.Error(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one that says %q", err, text)
	}
}

func TestCarriesOnInItsDirectory(t *testing.T) {
	for name, options := range map[string]func(*testing.T) Options{
		"default": func(*testing.T) Options { return Options{} },
		"prosody, bosh and mariadb": func(t *testing.T) Options {
			testenv.Tool(t, "prosody", "prosody")
			return Options{XMPP: xmppserver.Prosody, Attach: BOSH, DSN: testenv.MariaDB(t)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, opts := t.Context(), options(t)
			opts.Dir = t.TempDir()
			first := start(t, opts)
			must(first.phone.stored().Scan(ctx, must(first.broker.Invite(ctx))))
			for _, name := range []string{"university", "bank"} {
				must(first.phone.stored().Scan(ctx, must(first.authorities[name].Invite(ctx, student))))
			}
			cfg := must(rp.LoadConfig(first.path("cli.toml")))
			if cfg.XMPP.BOSH == "" || cfg.Database.DSN != opts.DSN {
				t.Errorf("cli.toml has the BOSH URL %q and the DSN %q", cfg.XMPP.BOSH, cfg.Database.DSN)
			}
			shell := must(rp.Open(ctx, cfg))
			request := must(shell.Ask(ctx, rp.Ask{Attributes: []string{"birthdate", "name", "address", "bank.cardholder"}}))
			must(first.phone.stored().Scan(ctx, request.Link))
			must(first.phone.stored().Approve(ctx, request.ID, walletsim.Approval{}))
			token := must(request.Wait(ctx))
			if err := errors.Join(shell.Close(), first.Close()); err != nil {
				t.Fatal(err)
			}

			// While it is off, the data is edited and the revocation list goes stale.
			file := first.path(universityFile)
			edited := strings.Replace(string(must(os.ReadFile(file))), "2003-04-17", "2002-05-18", 1)
			if err := os.WriteFile(file, []byte(edited), 0o600); err != nil {
				t.Fatal(err)
			}
			must(must(federation.Open(opts.Dir, func() time.Time { return time.Now().Add(-time.Hour) })).Revoke(time.Minute))

			second := start(t, Options{Dir: opts.Dir})
			if second.URL != first.URL {
				t.Errorf("the page moved from %s to %s", first.URL, second.URL)
			}
			shell = must(rp.Open(ctx, cfg))
			defer shell.Close()
			values := must(shell.Read(ctx, token)).Values
			if values["birthdate"].Text() != "2002-05-18" || values["name"].Text() != "Inês Valadão" || !values["bank.cardholder"].Bool() {
				t.Errorf("read %q, %q and %q", values["birthdate"].Text(), values["name"].Text(), values["bank.cardholder"].Text())
			}
			if err := second.phone.stored().Revoke(ctx, request.ID); err != nil {
				t.Errorf("the phone lost its wallet or its account: %v", err)
			}
		})
	}
}

func TestRefusesToContradictItsDirectory(t *testing.T) {
	dir := t.TempDir()
	d := start(t, Options{Dir: dir})
	_, err := tryStart(t, Options{Dir: dir})
	wantError(t, err, "already running")
	stop(t, d)

	for want, opts := range map[string]Options{
		"--xmpp embedded":    {XMPP: xmppserver.Prosody},
		"--attach component": {Attach: BOSH},
		"no --db":            {DSN: "user@unix(" + filepath.Join(dir, "none.sock") + ")/demo"},
		"--port":             {Port: new(uint16(d.settings.Port - 1))},
	} {
		opts.Dir = dir
		_, err := tryStart(t, opts)
		wantError(t, err, "was made with "+want)
	}
	for want, port := range map[string]int{"change port in": d.settings.Port, "free that port": d.settings.BOSHPort} {
		squatter := must(daemon.Listen(port))
		_, err := tryStart(t, Options{Dir: dir})
		wantError(t, err, want)
		squatter.Close()
	}
	stop(t, start(t, Options{Dir: dir, XMPP: xmppserver.Embedded, Attach: Component}))

	file := d.path(brokerMember.configFile())
	withoutEvents := regexp.MustCompile(`\[events\]\n.*`).ReplaceAll(must(os.ReadFile(file)), nil)
	if err := os.WriteFile(file, withoutEvents, 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = tryStart(t, Options{Dir: dir})
	wantError(t, err, "add an [events] section")
}

func TestFailedFirstStartCanBeTriedAgain(t *testing.T) {
	dir := t.TempDir()
	squatter := must(daemon.Listen(0))
	defer squatter.Close()
	_, err := tryStart(t, Options{Dir: dir, Port: new(uint16(daemon.Port(squatter)))})
	wantError(t, err, "--port 0")
	_, err = tryStart(t, Options{Dir: dir, DSN: "not a DSN"})
	wantError(t, err, "broker.toml")
	start(t, Options{Dir: dir})
}

func TestIsNotReadyWithoutAllItNeeds(t *testing.T) {
	dir := t.TempDir()
	stop(t, start(t, Options{Dir: dir}))
	for file, want := range map[string]string{
		mothersWalletDir + "/wallet.json": mothersWalletDir, courierMember.configFile(): "courier.toml",
		"data/hospital/mother.ndjson": "mother.ndjson", universityFile: "university.csv",
	} {
		path := filepath.Join(dir, file)
		sound := must(os.ReadFile(path))
		if err := os.WriteFile(path, []byte(`"damaged`), 0o600); err != nil {
			t.Fatal(err)
		}
		d, err := tryStart(t, Options{Dir: dir})
		wantError(t, err, want)
		if err == nil {
			stop(t, d)
		}
		if err := os.WriteFile(path, sound, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestOverwritesNothing(t *testing.T) {
	file := filepath.Join(t.TempDir(), "bank.toml")
	if err := os.WriteFile(file, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := tryStart(t, Options{Dir: filepath.Dir(file)})
	wantError(t, err, "bank.toml is in the way")
	if got := string(must(os.ReadFile(file))); got != "mine" {
		t.Errorf("the file now holds %q", got)
	}
}

func TestEditorKeepsTheFileSound(t *testing.T) {
	d := start(t, Options{})
	e := &editor{path: d.path(universityFile)}
	before := e.view()
	for want, form := range map[string]url.Values{
		"changed on disk":        {"digest": {"stale"}, "content": {"id,student\nstudent,no\n"}},
		"university.csv: line 2": {"digest": {before.Digest}, "content": {"id,student\nstudent,perhaps\n"}},
		"Not saved":              {"digest": {before.Digest}},
	} {
		response := must(http.PostForm(d.URL+"?do=save", form)) //nolint:bodyclose // closed below
		body := string(must(io.ReadAll(response.Body)))
		response.Body.Close()
		if response.StatusCode != http.StatusUnprocessableEntity || !strings.Contains(body, want) {
			t.Errorf("got %s: %s, want a refusal that says %q", response.Status, body, want)
		}
	}
	if e.view() != before {
		t.Error("a refused edit changed the file")
	}
}
