// Package proc runs a role as a child process of the test binary, so that a
// test can kill it as a crash would.
//
// Call [Main] first thing in TestMain. Then start a role with [Broker],
// [Authority], [Party], [Events] or [Wallet], and use it through [Call]. Only
// what a TOML file can hold reaches the child: it has the real clock, and no tap.
package proc

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

const (
	// dirVariable tells the test binary that it is a child, and where its files are.
	dirVariable = "OFELIA_TEST_CHILD"
	specFile    = "spec.json"
	addressFile = "address"
	logFile     = "log"
	readyLine   = "the child is ready"

	startPatience = 90 * time.Second
)

// A Process is a role that can be killed and started again. It ends with the
// test, and on Linux also if the test binary dies. It is safe for concurrent use.
type Process struct {
	dir string

	lifecycle sync.Mutex // held throughout Start and Kill
	child     *daemon.Process

	mu      sync.Mutex
	address string // where it takes calls; empty while it is down
}

func start(t testing.TB, s spec) *Process {
	t.Helper()
	p := &Process{dir: t.TempDir()}
	text, err := json.Marshal(s)
	if err == nil {
		err = os.WriteFile(filepath.Join(p.dir, specFile), text, 0o600)
	}
	if err == nil {
		err = p.Start(t.Context())
	}
	if err != nil {
		t.Fatalf("start the %s: %v", s.Role, err)
	}
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() {
			t.Logf("the %s's log ends:\n%s", s.Role, log[max(0, len(log)-2<<10):])
		}
	})
	return p
}

// Start starts a process again after [Process.Kill], and returns once it is
// ready. It does nothing to one that is running.
func (p *Process) Start(ctx context.Context) error {
	p.lifecycle.Lock()
	defer p.lifecycle.Unlock()
	if p.child != nil {
		return nil
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), dirVariable+"="+p.dir, "GORACE="+os.Getenv("GORACE")+" halt_on_error=1")
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	child, err := daemon.Start(ctx, daemon.Program{Cmd: cmd, Log: filepath.Join(p.dir, logFile), Ready: readyLine, PortInUse: "address already in use"})
	if err != nil {
		return err
	}
	address, err := os.ReadFile(filepath.Join(p.dir, addressFile))
	if err != nil {
		child.Kill()
		return err
	}
	p.child = child
	p.setAddress(string(address))
	return nil
}

// Kill sends SIGKILL, and returns once the process has gone.
func (p *Process) Kill() {
	p.lifecycle.Lock()
	defer p.lifecycle.Unlock()
	if p.child != nil {
		p.setAddress("")
		p.child.Kill()
		p.child = nil
	}
}

func (p *Process) setAddress(address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.address = address
}

// Log returns what the process has printed since it last started.
func (p *Process) Log() string {
	log, err := os.ReadFile(filepath.Join(p.dir, logFile))
	if err != nil {
		return err.Error()
	}
	return string(log)
}
