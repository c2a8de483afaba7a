package main

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// A job is a command that runs on, in the background or in another terminal.
type job struct {
	shownCommand
	stdout, stderr transcript
	interrupt      context.CancelFunc
	ended          chan struct{}
	err            error
}

func runIn(ctx context.Context, shell *interp.Runner, statement *syntax.Stmt, stdin io.Reader, stdout, stderr io.Writer) error {
	if err := interp.StdIO(stdin, stdout, stderr)(shell); err != nil {
		return err
	}
	return shell.Run(ctx, statement)
}

// start returns once a job has printed its first line or, if it is Prosody, listens.
func (r *reader) start(c shownCommand) {
	r.t.Helper()
	stdin, keyboard, err := os.Pipe()
	if err != nil {
		r.t.Fatal(err)
	}
	// Jobs outlast the test's context, so that they stop in turn and the servers last.
	ctx, interrupt := context.WithCancel(context.WithoutCancel(r.t.Context()))
	j := &job{shownCommand: c, interrupt: interrupt, ended: make(chan struct{})}
	shell, statement := r.shell.Subshell(), parseShell(r.t, c.place, c.text).Stmts[0]
	go func() {
		defer close(j.ended)
		defer stdin.Close()
		defer keyboard.Close()
		j.err = runIn(ctx, shell, statement, stdin, &j.stdout, &j.stderr)
	}()
	r.jobs = append(r.jobs, j)
	r.t.Cleanup(func() {
		j.stop()
		if j.err != nil && !errors.Is(j.err, context.Canceled) {
			r.t.Errorf("%s: %v", j.place, j.err)
		}
		if r.t.Failed() {
			r.t.Logf("%s printed:\n%s%s", j.text, &j.stdout, &j.stderr)
		}
	})

	testenv.Eventually(r.t, c.place+" to start", func() bool {
		select {
		case <-j.ended:
			r.t.Fatalf("%s did not keep running", c.place)
		default:
		}
		if strings.HasPrefix(c.text, "prosody ") {
			return listens(r.bosh) && listens(r.component)
		}
		return strings.Contains(j.stdout.String(), "\n")
	})
	if !shows(j.stdout.String(), c.prints) {
		r.t.Fatalf("%s: want %q", c.place, c.prints)
	}
	r.note(j.stdout.String())
}

// kill stops the latest job that fits a shell's name for it: % for any, or ?TEXT.
func (r *reader) kill(c shownCommand, which string) {
	r.t.Helper()
	for _, j := range slices.Backward(r.jobs) {
		if which == "%" || strings.Contains(j.text, strings.TrimPrefix(which, "?")) {
			j.stop()
			return
		}
	}
	r.t.Fatalf("%s: no such job", c.place)
}

func (j *job) stop() {
	j.interrupt()
	<-j.ended
}

func listens(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}
