package testenv

import (
	"cmp"
	"context"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// XMPP starts a server that stops with the test, and shows its log if the test
// fails. An empty Kind means the embedded server, an empty Domain
// "ofelia.localhost" and an empty Dir a temporary one. To restart a server,
// close it and pass its Config.
func XMPP(t testing.TB, cfg xmppserver.Config) *xmppserver.Server {
	t.Helper()
	cfg.Kind = cmp.Or(cfg.Kind, xmppserver.Embedded)
	cfg.Domain = cmp.Or(cfg.Domain, "ofelia.localhost")
	if err := xmppserver.Installed(cfg.Kind); err != nil && slices.Contains(xmppserver.Kinds, cfg.Kind) {
		missing(t, err.Error())
	}
	if cfg.Dir == "" {
		cfg.Dir = t.TempDir()
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	server, err := xmppserver.Start(ctx, cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
		showOnFailure(t, server.LogFile)
	})
	return server
}

// Cluster is [XMPP] for two ejabberd nodes.
func Cluster(t testing.TB, cfg xmppserver.Config) *xmppserver.Cluster {
	t.Helper()
	if err := xmppserver.Installed(xmppserver.Ejabberd); err != nil {
		missing(t, err.Error())
	}
	if runtime.GOOS != "linux" {
		missing(t, "a private cluster needs the loopback address 127.0.0.2, which Linux has")
	}
	cfg.Dir = t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cluster, err := xmppserver.StartCluster(ctx, cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		cluster.Kill()
		for _, node := range cluster {
			showOnFailure(t, node.LogFile)
		}
	})
	return cluster
}

func showOnFailure(t testing.TB, logFile string) {
	t.Helper()
	if !t.Failed() {
		return
	}
	const shown = 16 << 10
	log, err := os.ReadFile(logFile)
	if err != nil {
		t.Log(err)
		return
	}
	t.Logf("%s ends:\n%s", logFile, log[max(0, len(log)-shown):])
}
