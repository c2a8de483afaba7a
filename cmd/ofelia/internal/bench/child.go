package bench

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// readyLine is what a child prints, before the address of its [controls].
const readyLine = "ready: "

// A child is a role in a process of its own.
type child struct {
	*daemon.Process
	address string
}

func (s *stage) start(ctx context.Context, r role) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	log := s.path(string(r) + ".log")
	cmd := exec.Command(self, append(slices.Clone(s.PlayFlag), s.path(string(r)))...)
	process, err := daemon.Start(ctx, daemon.Program{Cmd: cmd, Log: log, Ready: readyLine, PortInUse: "address already in use"})
	if err != nil {
		return fmt.Errorf("starting the %s: %w", r, err)
	}
	s.onClose(func() error { process.Kill(); return nil }) // its files are about to go
	output, err := os.ReadFile(log)
	_, rest, _ := strings.Cut(string(output), readyLine)
	address, _, _ := strings.Cut(rest, "\n")
	s.children[r] = &child{Process: process, address: address}
	return err
}

// get calls one of the child's [controls].
func (c *child) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+c.address+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", path, response.Status)
	}
	return io.ReadAll(response.Body)
}
