package xmppserver

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// A Cluster is two private ejabberd nodes that serve one domain.
//
// No port mapper runs. Erlang then expects every node on the same port, so the
// nodes talk between 127.0.0.1 and 127.0.0.2, and listen nowhere else.
type Cluster [2]*ClusterNode

// A ClusterNode is a server that can be killed and started again, at the same addresses.
type ClusterNode struct {
	Server
	launcher launcher
	settings settings
	process  *daemon.Process
}

// StartCluster is [Start] for a cluster. It ignores cfg's kind and ports.
func StartCluster(ctx context.Context, cfg Config) (*Cluster, error) {
	if err := errors.Join(Installed(Ejabberd), cfg.check()); err != nil {
		return nil, err
	}
	cfg.Kind = Ejabberd
	var c Cluster
	cookie := rand.Text()
	err := daemon.WithPorts(make([]int, 1+3*len(c)), func(ports []int) error {
		dir, err := os.MkdirTemp(cfg.Dir, "cluster")
		for i := 0; err == nil && i < len(c); i++ {
			s := settings{Config: cfg.clone(), ClientPort: ports[1+3*i], Private: true}
			s.Dir, s.ComponentPort, s.BOSHPort = filepath.Join(dir, strconv.Itoa(i)), ports[2+3*i], ports[3+3*i]
			c[i] = newClusterNode(s, i, ports[0])
			// Whoever has the cookie can run any code, so it is on no command line.
			err = errors.Join(os.Mkdir(s.Dir, 0o700), os.WriteFile(filepath.Join(s.Dir, ".erlang.cookie"), []byte(cookie), 0o400))
			if err == nil {
				err = c[i].Start(ctx)
			}
		}
		if err != nil {
			c.Kill()
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("start an ejabberd cluster: %w", err)
	}
	return &c, nil
}

func newClusterNode(s settings, index, erlangPort int) *ClusterNode {
	n := &ClusterNode{settings: s, launcher: launchers[Ejabberd]}
	n.Server = Server{
		ComponentAddr: daemon.Loopback(s.ComponentPort),
		BOSHURL:       "http://" + daemon.Loopback(s.BOSHPort) + boshPath,
		PubSub:        s.pubSub(),
		LogFile:       filepath.Join(s.Dir, logName),
		cfg:           s.Config,
		stop:          func() error { n.Kill(); return nil },
	}
	n.launcher.command = func() (*exec.Cmd, error) {
		cmd, err := ejabberdCommand()
		if err == nil {
			cmd.Args = slices.Insert(cmd.Args, 1, clusterFlags(index, erlangPort)...)
		}
		return cmd, err
	}
	return n
}

func clusterFlags(index, erlangPort int) []string {
	flags := []string{
		"-name", fmt.Sprintf("ejabberd@127.0.0.%d", 1+index),
		"-start_epmd", "false", "-erl_epmd_port", strconv.Itoa(erlangPort),
		"-kernel", "inet_dist_use_interface", fmt.Sprintf("{127,0,0,%d}", 1+index),
		// ejabberd drops the stanzas for another node while this buffer, of 1 MiB unless set, is full.
		"+zdbbl", "65536",
	}
	if index == 0 {
		return flags
	}
	// What "ejabberdctl join_cluster" does, on the first start.
	return append(flags, "-eval", `filelib:is_dir("database") orelse ejabberd_cluster_mnesia:join('ejabberd@127.0.0.1')`)
}

// Start starts a node again after [ClusterNode.Kill]. The other must be running.
func (n *ClusterNode) Start(ctx context.Context) (err error) {
	if n.process == nil {
		n.process, err = n.launcher.run(ctx, n.settings)
	}
	return err
}

// Kill ends a node as a crash would. It may be called again.
func (n *ClusterNode) Kill() {
	if n != nil && n.process != nil {
		n.process.Kill()
		n.process = nil
	}
}

// Kill ends every node.
func (c *Cluster) Kill() {
	for _, n := range c {
		n.Kill()
	}
}
