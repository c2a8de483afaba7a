package xmppserver

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
)

// peersName is the file in which a federated Prosody looks up other domains, in
// place of DNS. A line has a domain and a port, so it can only lead to loopback.
const peersName = "peers.txt"

// Federate lets servers reach each other's domains, components and PubSub services
// over s2s. Each must have been started with Config.Federated. It lasts through a restart.
func Federate(servers ...*Server) error {
	var peers strings.Builder
	for _, s := range servers {
		if !s.cfg.Federated {
			return fmt.Errorf("the server of %s was not started with Federated", s.cfg.Domain)
		}
		for _, host := range slices.AppendSeq([]string{s.cfg.Domain, s.PubSub}, maps.Keys(s.cfg.Components)) {
			if host != "" {
				fmt.Fprintln(&peers, host, s.cfg.S2SPort)
			}
		}
	}
	for _, s := range servers {
		if err := atomicfile.Write(filepath.Join(s.cfg.Dir, peersName), []byte(peers.String()), 0o600); err != nil {
			return err
		}
	}
	return nil
}
