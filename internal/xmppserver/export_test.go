package xmppserver

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// LoseThePortRace launches a server on cfg's ports without first checking that
// they are free.
func LoseThePortRace(ctx context.Context, cfg Config) error {
	free, err := daemon.Listen(0)
	if err != nil {
		return err
	}
	clientPort := daemon.Port(free)
	if err := free.Close(); err != nil {
		return err
	}
	proc, err := launchers[cfg.Kind].run(ctx, settings{Config: cfg, ClientPort: clientPort, Private: true})
	if err == nil {
		proc.Kill()
	}
	return err
}
