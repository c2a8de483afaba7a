package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRunCmd struct {
	ApproveAll bool     `help:"Approve whatever is asked and held, unseen. For tests and demonstrations."`
	Listen     string   `default:"127.0.0.1:0" help:"The loopback address for the page. Port 0 takes a free one."`
	Idle       duration `placeholder:"DURATION" help:"Go offline after this long with nothing to do, until woken."`
	journeyFlags
	accountFlags
}

func (*walletRunCmd) Help() string {
	return `Receives requests as they come, answers reads of the phone's own sensors and details, and
finishes what had to wait. Prints "ready: URL" for its page, which has no sign-in: anyone on
this machine can act as the person there.

With --idle, it then prints "wake: URL". A POST there, such as a gateway's, stands for a
nudge reaching the phone; see "wallet nudge".

Examples:

	ofelia wallet --dir alice run --listen 127.0.0.1:8090
	ofelia wallet --dir alice run --gpx ride.gpx --speed 10 --loop
	ofelia wallet --dir alice run --idle 5m --listen 127.0.0.1:8090`
}

func (cmd *walletRunCmd) Validate(k *kong.Context) error {
	return errors.Join(cmd.check(), rejectBlank(k, "account", "bosh", "ca-file"))
}

func (cmd *walletRunCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	journey, err := cmd.journey()
	if err != nil {
		return err
	}
	if cmd.GPX != "" && !walletsim.Exists(wallet.Dir) {
		return wallet.errMissing()
	}
	address, err := loopbackAddress(cmd.Listen)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address.String())
	if err != nil {
		return fmt.Errorf("%w; choose another port with --listen", err)
	}
	defer listener.Close()
	w, err := cmd.openOrCreate(ctx, c, wallet, walletsim.Config{Idle: cmd.Idle.Duration})
	if err != nil {
		return err
	}
	defer w.Close()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	replayed, err := cmd.startReplay(ctx, c, w, journey)
	if err != nil {
		return err
	}
	routes := http.NewServeMux()
	routes.Handle("/", w.Page())
	routes.Handle("/wake", w.WakeHandler())
	server := &http.Server{
		Handler: routes, ReadHeaderTimeout: 10 * time.Second,
		ErrorLog: slog.NewLogLogger(c.Log.Handler(), slog.LevelWarn),
		// The page's event streams end only when their context does.
		BaseContext: func(net.Listener) context.Context { return ctx },
	}
	served := make(chan error, 1)
	go func() {
		defer stop()
		served <- server.Serve(listener)
	}()
	url := "http://" + listener.Addr().String() + "/"
	c.ready(url)
	if cmd.Idle.Duration > 0 {
		fmt.Fprintln(c.Stdout, "wake:", url+"wake")
	}

	var decide walletsim.Decider
	if cmd.ApproveAll {
		decide = walletsim.ApproveAll
	}
	err = errors.Join(w.Run(ctx, decide), shutDown(server), <-replayed)
	if serveErr := <-served; !errors.Is(serveErr, http.ErrServerClosed) {
		err = errors.Join(err, serveErr)
	}
	return err
}

// shutDown lets answers in flight reach the page: one may hold the recovery phrase.
func shutDown(server *http.Server) error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		return server.Close()
	}
	return nil
}

// loopbackAddress reads host:port without asking DNS. No host means 127.0.0.1.
func loopbackAddress(text string) (netip.AddrPort, error) {
	literal := text
	if host, port, ok := strings.Cut(text, ":"); ok && (host == "" || host == "localhost") {
		literal = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(literal)
	if err != nil || !address.Addr().IsLoopback() {
		return address, usagef("--listen: %q is not a port on loopback, such as 127.0.0.1:8090; the page has no sign-in, so it is served nowhere else", text)
	}
	return address, nil
}
