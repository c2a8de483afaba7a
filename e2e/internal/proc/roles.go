package proc

import (
	"context"
	"fmt"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A spec is all that a child is told.
type spec struct {
	Role       string
	Dir        string
	Config     string // as TOML
	Records    testfed.Records
	Passphrase string
	ApproveAll bool
}

// Broker starts a [broker.Broker].
func Broker(t testing.TB, cfg broker.Config) *Process {
	t.Helper()
	return start(t, spec{Role: "broker", Dir: cfg.Dir, Config: asTOML(t, cfg)})
}

// Authority starts an [aa.Authority]. Unless records is nil, they are its source.
func Authority(t testing.TB, cfg aa.Config, records testfed.Records) *Process {
	t.Helper()
	return start(t, spec{Role: "authority", Dir: cfg.Dir, Config: asTOML(t, cfg), Records: records})
}

// Party starts an [rp.Party].
func Party(t testing.TB, cfg rp.Config) *Process {
	t.Helper()
	return start(t, spec{Role: "relying party", Dir: cfg.Dir, Config: asTOML(t, cfg)})
}

// Events starts an [events.Client].
func Events(t testing.TB, cfg events.Config) *Process {
	t.Helper()
	return start(t, spec{Role: "event source", Dir: cfg.Dir, Config: asTOML(t, cfg)})
}

// Wallet starts a [walletsim.Wallet] and keeps it online. With approveAll it is
// a bot that answers every request; without, it waits to be told.
func Wallet(t testing.TB, cfg walletsim.Config, approveAll bool) *Process {
	t.Helper()
	return start(t, spec{Role: "wallet", Dir: cfg.Dir, Config: asTOML(t, cfg.XMPP), Passphrase: cfg.Passphrase, ApproveAll: approveAll})
}

func asTOML(t testing.TB, cfg any) string {
	t.Helper()
	text, err := toml.Marshal(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// open starts the role in the child, whose working directory is s.Dir.
func (s spec) open(ctx context.Context) (any, error) {
	switch s.Role {
	case "broker":
		return openWith(ctx, s, broker.Open)
	case "authority":
		return openWith(ctx, s, s.openAuthority)
	case "relying party":
		return openWith(ctx, s, rp.Open)
	case "event source":
		return openWith(ctx, s, events.Open)
	case "wallet":
		return openWith(ctx, s, s.openWallet)
	}
	return nil, fmt.Errorf("there is no role %q", s.Role)
}

func openWith[C, R any](ctx context.Context, s spec, open func(context.Context, C) (R, error)) (any, error) {
	var cfg C
	if err := toml.Unmarshal([]byte(s.Config), &cfg); err != nil {
		return nil, err
	}
	role, err := open(ctx, cfg)
	if service, ok := any(role).(interface{ Start(context.Context) error }); ok && err == nil {
		err = service.Start(ctx)
	}
	return role, err
}

func (s spec) openAuthority(ctx context.Context, cfg aa.Config) (*aa.Authority, error) {
	if s.Records != nil {
		data := new(testfed.Source)
		for subject, record := range s.Records {
			for name, value := range record {
				data.Set(subject, name, value)
			}
		}
		cfg.Data = data
	}
	return aa.Open(ctx, cfg)
}

func (s spec) openWallet(ctx context.Context, xmpp component.Config) (*walletsim.Wallet, error) {
	w, err := walletsim.Open(ctx, walletsim.Config{Dir: s.Dir, Passphrase: s.Passphrase, XMPP: xmpp})
	if err != nil {
		return nil, err
	}
	var decide walletsim.Decider
	if s.ApproveAll {
		decide = walletsim.ApproveAll
	}
	go w.Run(ctx, decide) //nolint:errcheck // It runs until the process is killed.
	return w, nil
}
