package main

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// A stage is what one script has running.
type stage struct {
	t       testing.TB
	server  *xmppserver.Server
	running map[string]*process
}

type stageKey struct{}

type process struct {
	*exec.Cmd
	stderr bytes.Buffer
}

func stageOf(ts *testscript.TestScript) *stage { return ts.Value(stageKey{}).(*stage) }

// xmpp KIND starts a private server, and sets $BOSH and $COMPONENT. ! xmpp stops it.
func scriptXMPP(ts *testscript.TestScript, negated bool, args []string) {
	s := stageOf(ts)
	if negated {
		ts.Check(s.server.Close())
		return
	}
	s.server = testenv.XMPP(s.t, xmppserver.Config{Kind: xmppserver.Kind(args[0])})
	ts.Setenv("BOSH", s.server.BOSHURL)
	ts.Setenv("COMPONENT", s.server.ComponentAddr)
}

// carry restarts the server for the federation in the current directory. Prosody
// must then be running on the very text of that federation's snippet.
func scriptCarry(ts *testscript.TestScript, _ bool, _ []string) {
	s := stageOf(ts)
	f, err := federation.Open(ts.MkAbs("."), time.Now)
	ts.Check(err)
	site, err := f.Site()
	ts.Check(err)
	cfg := s.server.Config()
	if site.OverBOSH {
		cfg.Accounts = site.Secrets
	} else {
		cfg.Components = site.Secrets
	}
	ts.Check(s.server.Close())
	s.server = testenv.XMPP(s.t, cfg)

	if cfg.Kind == xmppserver.Prosody {
		_, snippet, _ := strings.Cut(ts.ReadFile(federation.ProsodyFile), "\n")
		if !strings.HasSuffix(ts.ReadFile(filepath.Join(cfg.Dir, "prosody.cfg.lua")), snippet) {
			ts.Fatalf("Prosody is not running on %s", federation.ProsodyFile)
		}
	}
}

// start NAME ARG... runs ofelia until stop, and sets $READY to what it is ready at.
func scriptStart(ts *testscript.TestScript, _ bool, args []string) {
	p := &process{Cmd: exec.Command("ofelia", args[1:]...)}
	p.Dir, p.Stderr = ts.MkAbs("."), &p.stderr
	p.Env = append(os.Environ(), "GORACE="+ts.Getenv("GORACE"), passphraseVariable+"="+ts.Getenv(passphraseVariable))
	stdout, err := p.StdoutPipe()
	ts.Check(err)
	ts.Check(p.Start())
	ts.Defer(func() {
		if p.ProcessState == nil {
			_, _ = p.Process.Kill(), p.Wait() // the script has its verdict already
		}
		ts.Logf("%s logged: %s", args[0], &p.stderr)
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	address, ready := strings.CutPrefix(strings.TrimSpace(line), "ready: ")
	if !ready {
		ts.Fatalf("%s printed %q, and is not ready (%v)", args[0], line, err)
	}
	ts.Setenv("READY", address)
	stageOf(ts).running[args[0]] = p
}

// stop NAME signals what start began, which must then exit with status 0.
func scriptStop(ts *testscript.TestScript, _ bool, args []string) {
	p := stageOf(ts).running[args[0]]
	if runtime.GOOS == "windows" { // it has no signal to send
		ts.Check(p.Process.Kill())
		_ = p.Wait()
		return
	}
	ts.Check(p.Process.Signal(syscall.SIGTERM))
	ts.Check(p.Wait())
}

// fetch URL prints a page.
func scriptFetch(ts *testscript.TestScript, _ bool, args []string) {
	response, err := http.Get(args[0])
	ts.Check(err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		ts.Fatalf("%s: %s", args[0], response.Status)
	}
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(err)
}
