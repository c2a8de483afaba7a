package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"

	"github.com/ofelia-federation/ofelia/cmd/ofelia/internal/bench"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

type benchCmd struct {
	XMPP      string   `default:"embedded" enum:"embedded,prosody,ejabberd" name:"xmpp" placeholder:"SERVER" help:"The XMPP server: embedded (the default), prosody or ejabberd."`
	DB        string   `name:"db" placeholder:"DSN" help:"A MySQL or MariaDB database to use in place of SQLite. The tables are left there."`
	PeerURL   string   `placeholder:"URL" help:"The /userinfo of an OAuth server of your own, to compare with."`
	PeerToken string   `placeholder:"T" env:"OFELIA_PEER_TOKEN" help:"An access token for it."`
	Grants    int      `default:"10000" help:"How many people have a grant and a dormant credential."`
	InFlight  int      `default:"64" help:"How many reads are in flight under load, up to 100."`
	Duration  duration `default:"5s" help:"How long the read, the relay and the peer are each under load."`
	Requests  int      `default:"20" help:"How many requests to time; 0 for none."`
	Events    int      `default:"100" help:"How many urgent events to time; 0 for none."`
	Backlog   int      `default:"1000" help:"How many routine events each waits behind, up to 1000."`
	Profiles  string   `placeholder:"D" type:"path" help:"Save CPU profiles here, for go tool pprof."`
	Play      string   `hidden:""`
}

func (*benchCmd) Help() string {
	return `Runs a broker, two authorities and a wallet as processes of their own, on loopback, and
measures reads with every check, signature and durable write on. Beside them it measures a
bare relay: the same four passes through the server, and nothing else. It takes about a minute,
and 30 kB of temporary files for each grant.

Examples:

	ofelia bench --xmpp ejabberd
	ofelia bench --peer-url http://127.0.0.1:4444/userinfo --peer-token T --json`
}

func (cmd *benchCmd) Validate() error {
	for _, f := range []struct {
		name            string
		value, from, to int
	}{
		{"grants", cmd.Grants, 1, 10_000_000}, {"in-flight", cmd.InFlight, 1, 100},
		{"requests", cmd.Requests, 0, 1000}, {"events", cmd.Events, 0, 10_000}, {"backlog", cmd.Backlog, 0, bench.MaxBacklog},
	} {
		if f.value < f.from || f.value > f.to {
			return fmt.Errorf("--%s must be from %d to %d", f.name, f.from, f.to)
		}
	}
	if (cmd.PeerURL == "") != (cmd.PeerToken == "") {
		return errors.New("give --peer-url and --peer-token together")
	}
	if peer, err := url.Parse(cmd.PeerURL); cmd.PeerURL != "" && (err != nil || peer.Host == "" || peer.Scheme != "http" && peer.Scheme != "https") {
		return errors.New("--peer-url must look like http://127.0.0.1:4444/userinfo")
	}
	return nil
}

func (cmd *benchCmd) Run(ctx context.Context, c *console) error {
	if cmd.Play != "" {
		return local(bench.Play(ctx, cmd.Play, c.Stdout))
	}
	opts := bench.Options{
		XMPP: xmppserver.Kind(cmd.XMPP), DSN: cmd.DB, Grants: cmd.Grants, InFlight: cmd.InFlight, Duration: cmd.Duration.Duration,
		Requests: cmd.Requests, Events: cmd.Events, Backlog: cmd.Backlog, Profiles: cmd.Profiles,
		PlayFlag: []string{"bench", "--play"}, Progress: c.notef, Log: c.Log,
	}
	if cmd.PeerURL != "" {
		opts.Peer = &bench.Peer{URL: cmd.PeerURL, Token: cmd.PeerToken}
	}
	report, err := bench.Run(ctx, opts)
	if ctx.Err() != nil {
		err = errors.New("the benchmark was interrupted")
	}
	if err != nil {
		return local(err)
	}
	return c.print(report, func(p *page) { describeBench(p, report) })
}

func describeBench(p *page, r bench.Report) {
	p.linef("%s, %d cores, %d grants. Times are in milliseconds.", r.XMPP, r.Cores, r.Grants)
	p.row()
	p.row("", "a second", "p50", "p90", "p99")
	rivals := []struct {
		name string
		*bench.Result
	}{{"read", r.Read}, {"bare relay", r.Relay}, {"peer", r.Peer}}
	for _, rival := range rivals {
		if rival.Result != nil {
			latencyRow(p, rival.name+", one at a time", "", &rival.Latency)
			latencyRow(p, fmt.Sprintf("%s, %d in flight", rival.name, r.InFlight), figure(rival.PerSecond, 0), &rival.Loaded)
		}
	}
	latencyRow(p, "request to first value", "", r.Request)
	latencyRow(p, "urgent event to first read", "", r.Event)

	for _, rival := range rivals {
		if rival.Result != nil && rival.Processes != nil {
			p.row()
			p.row("Under load: "+rival.name, "CPU, µs each", "peak MiB")
			for _, u := range rival.Processes {
				p.row(u.Role, figure(u.CPU, 0), figure(u.PeakMemory, 0))
			}
		}
	}
	p.row()
	p.linef("The reads are of one kind and from one party, whose limits are lifted, so under load they share stanzas. Bare relays do not.")
	p.linef("One read takes %.2f times as long as a bare relay.", r.Read.P50/r.Relay.P50)
	if r.Peer != nil {
		p.linef("Under load there are %.2f reads for each of the peer's answers.", r.Read.PerSecond/r.Peer.PerSecond)
	}
}

func latencyRow(p *page, name, perSecond string, l *bench.Latency) {
	if l != nil {
		p.row(name, perSecond, figure(l.P50, 2), figure(l.P90, 2), figure(l.P99, 2))
	}
}

func figure(x float64, decimals int) string { return strconv.FormatFloat(x, 'f', decimals, 64) }
