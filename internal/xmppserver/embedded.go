package xmppserver

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/embedded"
)

// startEmbedded fills in the ports of cfg.
func startEmbedded(_ context.Context, cfg *Config) (stop func() error, err error) {
	log, err := os.OpenFile(filepath.Join(cfg.Dir, logName), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	server, err := embedded.Start(embedded.Config{
		Domain:        cfg.Domain,
		Components:    cfg.Components,
		Accounts:      cfg.Accounts,
		AccountsFile:  filepath.Join(cfg.Dir, "accounts.json"),
		PubSub:        cfg.pubSub(),
		PubSubOwner:   cfg.PubSubOwner,
		PubSubFile:    filepath.Join(cfg.Dir, "pubsub.jsonl"),
		ComponentPort: cfg.ComponentPort,
		BOSHPort:      cfg.BOSHPort,
		Log:           slog.New(slog.NewTextHandler(log, nil)),
	})
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	cfg.ComponentPort, cfg.BOSHPort = server.Ports()
	return func() error { return errors.Join(server.Close(), log.Close()) }, nil
}
