package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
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
	stdout *bufio.Reader
	stderr transcript
}

// A transcript can be read while its process writes to it.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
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
	cfg.PubSubOwner = site.Broker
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

// launch runs ofelia in the background, under a name, until stop or the script's end.
func launch(ts *testscript.TestScript, name string, args []string) *process {
	p := &process{Cmd: exec.Command("ofelia", args...)}
	p.Dir, p.Stderr = ts.MkAbs("."), &p.stderr
	p.Env = append(os.Environ(), "GORACE="+ts.Getenv("GORACE"), passphraseVariable+"="+ts.Getenv(passphraseVariable))
	stdout, err := p.StdoutPipe()
	ts.Check(err)
	ts.Check(p.Start())
	ts.Defer(func() {
		if p.ProcessState == nil {
			_, _ = p.Process.Kill(), p.Wait() // the script has its verdict already
		}
		ts.Logf("%s logged: %s", name, &p.stderr)
	})
	p.stdout = bufio.NewReader(stdout)
	stageOf(ts).running[name] = p
	return p
}

// start NAME ARG... runs ofelia until stop, and sets $READY to what it is ready at.
func scriptStart(ts *testscript.TestScript, _ bool, args []string) {
	line, err := launch(ts, args[0], args[1:]).stdout.ReadString('\n')
	address, ready := strings.CutPrefix(strings.TrimSpace(line), "ready: ")
	if !ready {
		ts.Fatalf("%s printed %q, and is not ready (%v)", args[0], line, err)
	}
	ts.Setenv("READY", address)
}

// follow NAME ARG... runs "events follow" until stop, and waits for it to catch up.
func scriptFollow(ts *testscript.TestScript, _ bool, args []string) {
	p := launch(ts, args[0], append([]string{"events", "follow"}, args[1:]...))
	testenv.Eventually(stageOf(ts).t, args[0]+" is ready", func() bool { return strings.Contains(p.stderr.String(), "ready:") })
}

// launch NAME ARG... runs ofelia in the background, for heard and ends.
func scriptLaunch(ts *testscript.TestScript, _ bool, args []string) { launch(ts, args[0], args[1:]) }

// ends NAME STATUS waits for a process to exit with that status, and prints its last line.
func scriptEnds(ts *testscript.TestScript, _ bool, args []string) {
	p := stageOf(ts).running[args[0]]
	rest, err := io.ReadAll(p.stdout)
	ts.Check(err)
	_ = p.Wait() // its status is checked below
	if status := strconv.Itoa(p.ProcessState.ExitCode()); status != args[1] {
		ts.Fatalf("exit status %s, want %s", status, args[1])
	}
	lines := strings.Split(strings.TrimSpace(string(rest)), "\n")
	_, err = io.WriteString(ts.Stdout(), lines[len(lines)-1])
	ts.Check(err)
}

// heard NAME prints the next line of what runs in the background.
func scriptHeard(ts *testscript.TestScript, _ bool, args []string) {
	line, err := stageOf(ts).running[args[0]].stdout.ReadString('\n')
	ts.Check(err)
	_, err = io.WriteString(ts.Stdout(), line)
	ts.Check(err)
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
