// Package daemon runs a server program as a child of this process. Call Start,
// which waits for the program to say that it is ready, and later Stop.
package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

const (
	pollInterval = 5 * time.Millisecond
	stopGrace    = 30 * time.Second
	quotedLines  = 15
)

// ErrPortInUse means that another program holds a port that the server needs.
var ErrPortInUse = errors.New("a port is already in use")

// Program says what to run and how to read its output.
type Program struct {
	Cmd       *exec.Cmd
	Log       string // file that receives the output; replaced on each start
	Ready     string // printed once the program accepts connections
	PortInUse string // printed when it cannot bind a port
}

// Process is a running Program.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	err    error // set before exited closes
}

// Start runs p and returns once it is ready. The context bounds start-up only.
// On Linux the program is killed if this process dies.
func Start(ctx context.Context, p Program) (*Process, error) {
	log, err := os.OpenFile(p.Log, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p.Cmd.Stdout, p.Cmd.Stderr = log, log
	tieToParent(p.Cmd)

	proc := &Process{cmd: p.Cmd, exited: make(chan struct{})}
	started := make(chan error)
	go proc.run(started)
	if err := <-started; err != nil {
		return nil, err
	}
	if err := proc.awaitReady(ctx, p); err != nil {
		proc.Kill()
		return nil, err
	}
	return proc, nil
}

func (p *Process) run(started chan<- error) {
	// Linux ties a child to the thread that started it, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := p.cmd.Start()
	started <- err
	if err == nil {
		p.err = p.cmd.Wait()
	}
	close(p.exited)
}

// awaitReady believes the program's output and not a probe of its port, which
// a stranger could be holding.
func (p *Process) awaitReady(ctx context.Context, prog Program) error {
	for {
		var stopped error
		select {
		case <-p.exited:
			stopped = fmt.Errorf("exited during start-up (%s)", p.cmd.ProcessState)
		case <-ctx.Done():
			stopped = fmt.Errorf("was not ready in time: %w", context.Cause(ctx))
		case <-time.After(pollInterval):
		}
		output, err := os.ReadFile(prog.Log)
		switch {
		case err != nil:
			return err
		case bytes.Contains(output, []byte(prog.PortInUse)):
			return ErrPortInUse
		case stopped != nil:
			return fmt.Errorf("%s %w; %s ends:\n%s", filepath.Base(p.cmd.Path), stopped, prog.Log, tail(output))
		case bytes.Contains(output, []byte(prog.Ready)):
			return nil
		}
	}
}

func tail(output []byte) string {
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	return strings.Join(lines[max(0, len(lines)-quotedLines):], "\n")
}

// Stop lets the program save its data and exit, and kills it if it will not.
// It reports a program that had crashed.
func (p *Process) Stop() error {
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.Kill() // Windows has no gentler way.
		return nil
	}
	select {
	case <-p.exited:
		return p.err
	case <-time.After(stopGrace):
		p.Kill()
		return fmt.Errorf("killed after ignoring a request to stop for %v", stopGrace)
	}
}

// PID returns the program's process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Kill ends the program at once and waits until it has gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It fails only if the program has exited already.
	<-p.exited
}
