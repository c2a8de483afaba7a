// Package demo runs a whole federation on loopback, with pages that walk a
// newcomer through it.
//
// Call [Start]. To add a member, list it in members.go; to add a story, see
// pages.go.
package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// Options say how to run. What is left zero comes from the directory, if a demo
// has run there, and is otherwise the default.
type Options struct {
	// Dir is empty for a temporary directory, which Close removes.
	Dir string
	// Port is the page's. A pointer to zero accepts any.
	Port   *uint16
	XMPP   xmppserver.Kind
	Attach Attachment
	// DSN names a MySQL or MariaDB database for all the members.
	DSN string
	Log *slog.Logger
}

// A Demo is a running federation.
type Demo struct {
	URL, Dir string

	settings settings
	log      *slog.Logger
	wire     *wire
	pubSub   string
	broker   *broker.Broker
	// Both are by the member's name.
	authorities map[string]*aa.Authority
	parties     map[string]*rp.Party
	// phone is Inês's.
	phone, mothersPhone phone
	// textsPhone is set unless broker.toml names a gateway of its own.
	textsPhone bool
	// closers run last to first.
	closers []func() error
	// abandoned is set if the start fails.
	abandoned bool
}

// Start returns once everything is up. The context bounds start-up only. A first
// start that fails leaves nothing behind, so that it can be tried with other options.
func Start(ctx context.Context, opts Options) (*Demo, error) {
	d := &Demo{log: opts.Log, authorities: make(map[string]*aa.Authority), parties: make(map[string]*rp.Party)}
	if err := d.start(ctx, opts); err != nil {
		d.abandoned = true
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Demo) start(ctx context.Context, opts Options) error {
	if err := d.claimDir(opts.Dir); err != nil {
		return err
	}
	if err := d.settle(opts); err != nil {
		return err
	}
	listener, err := net.Listen("tcp4", daemon.Loopback(d.settings.Port))
	if err != nil {
		return fmt.Errorf("%w; %s", err, d.settings.portAdvice(d.path(settingsFile)))
	}
	d.onClose(func() error { _ = listener.Close(); return nil }) // the server may have closed it
	d.settings.Port, d.URL = listener.Addr().(*net.TCPAddr).Port, "http://"+listener.Addr().String()+"/"

	if err := d.provision(ctx); err != nil {
		return err
	}
	for _, m := range members {
		if err := d.startMember(ctx, m); err != nil {
			return fmt.Errorf("starting %s: %w", m.configFile(), err)
		}
	}
	if err := d.startPhones(ctx); err != nil {
		return err
	}
	pages, err := d.pages()
	if err != nil {
		return err
	}
	if !d.settings.saved {
		if err := d.writeTOML(settingsFile, settingsComment, d.settings); err != nil {
			return err
		}
	}
	d.serve(listener, pages)
	return nil
}

// startPhones opens the wallets side by side, since a passphrase is slow to stretch.
func (d *Demo) startPhones(ctx context.Context) error {
	d.phone.owner, d.mothersPhone.owner = daughterName, motherName
	var opening errgroup.Group
	for dir, p := range map[string]*phone{walletDir: &d.phone, mothersWalletDir: &d.mothersPhone} {
		p.config = walletsim.Config{Dir: d.path(dir), Passphrase: d.settings.WalletPassphrase, Logger: d.log}
		d.onClose(p.switchOff)
		opening.Go(func() error { return p.switchOn(ctx) })
	}
	return opening.Wait()
}

func (d *Demo) serve(listener net.Listener, pages http.Handler) {
	server := &http.Server{Handler: pages, ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the demo's page has stopped", "error", err)
		}
	}()
	d.onClose(func() error {
		// A browser's spare connections would hold up a longer wait.
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
}

// Close stops everything.
func (d *Demo) Close() error {
	var errs []error
	for _, closer := range slices.Backward(d.closers) {
		errs = append(errs, closer())
	}
	d.closers = nil
	return errors.Join(errs...)
}

func (d *Demo) onClose(closer func() error) { d.closers = append(d.closers, closer) }

func (d *Demo) path(name string) string { return filepath.Join(d.Dir, filepath.FromSlash(name)) }

func (d *Demo) has(name string) bool {
	_, err := os.Lstat(d.path(name))
	return err == nil
}
