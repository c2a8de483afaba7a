package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/interp"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// untyped has the commands that a reader passes over, and why.
var untyped = map[string]string{
	"go test":      "the suite would run itself",
	"go mod tidy":  "it needs the network",
	"go install":   "the programs are on the path already",
	".ci/run":      "it installs packages, and runs the suite",
	"ofelia bench": "a benchmark takes minutes, and a machine to itself",
	"umask":        "this shell has none",
}

func isUntyped(command string) bool {
	for start := range untyped {
		if strings.HasPrefix(command+" ", start+" ") {
			return true
		}
	}
	return false
}

// placeholders find, in what a command prints, the words that a page writes in capitals.
var placeholders = map[string]*regexp.Regexp{
	"LINK":    regexp.MustCompile(`(ofelia:\w+\?\S+)`),
	"ID":      regexp.MustCompile(`(?m)^(?:id:|Request) +(\S+)`),
	"CODE":    regexp.MustCompile(`(?m)^pairing code: (\S+)`),
	"CARD":    regexp.MustCompile(`(?m)^Card +(\S+)`),
	"EPISODE": regexp.MustCompile(`(?m)^episode: (\S+)`),
	"PHRASE":  regexp.MustCompile(`recovery phrase.*\n +(.*)`),
}

// A reader types the manual's commands into a shell, in a directory that stands for a clone.
type reader struct {
	t       *testing.T
	shell   *interp.Runner
	printed map[string]string // by placeholder
	jobs    []*job
	// bosh and component are the addresses that stand for those of ofelia init.
	bosh, component string
	// example returns the path of a program in examples.
	example func(name string) (string, error)
}

func newReader(t *testing.T, example func(string) (string, error)) *reader {
	t.Helper()
	r := &reader{t: t, printed: map[string]string{}, example: example}
	clone := filepath.Join(t.TempDir(), "clone")
	examples, err := fs.Sub(repository, "examples")
	err = errors.Join(err, os.CopyFS(filepath.Join(clone, "examples"), examples), daemon.WithPorts([]int{0, 0}, func(ports []int) error {
		r.bosh, r.component = daemon.Loopback(ports[0]), daemon.Loopback(ports[1])
		return nil
	}))
	if err != nil {
		t.Fatal(err)
	}
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OFELIA_") })
	r.shell, err = interp.New(interp.Dir(clone), interp.Env(expand.ListEnviron(append(env, "GORACE=atexit_sleep_ms=0")...)),
		interp.CallHandler(r.adapt),
		interp.ExecHandlers(func(interp.ExecHandlerFunc) interp.ExecHandlerFunc { return interp.DefaultExecHandler(time.Minute) }))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// adapt makes every change between what a page says and what is run.
func (r *reader) adapt(_ context.Context, args []string) (_ []string, err error) {
	if last := args[len(args)-1]; args[0] == "go" && strings.HasPrefix(last, "./") {
		if _, err := fs.Stat(repository, path.Clean(strings.TrimSuffix(last, "..."))); err != nil {
			return nil, err
		}
	}
	if isUntyped(strings.Join(args, " ")) {
		return []string{"true"}, nil
	}
	if len(args) > 2 && args[0] == "go" && args[1] == "run" {
		if _, err := fs.Stat(repository, path.Join(args[2], "main.go")); err != nil {
			return nil, err
		}
		args = append([]string{path.Base(args[2])}, args[3:]...)
	}
	if _, missing := fs.Stat(repository, path.Join("examples", args[0], "main.go")); missing == nil {
		args[0], err = r.example(args[0])
	}
	orElse := func(flag, value string) {
		if !slices.Contains(args, flag) {
			args = append(args, flag, value)
		}
	}
	switch strings.Join(args[:min(2, len(args))], " ") {
	case "ofelia demo":
		orElse("--port", "0")
	case "ofelia init":
		orElse("--bosh", "http://"+r.bosh+"/http-bind")
		orElse("--component", r.component)
	}
	return args, err
}

// read does what a block says.
func (r *reader) read(b block) {
	r.t.Helper()
	if b.file != "" {
		name := filepath.Join(r.shell.Dir, b.file)
		before, _ := os.ReadFile(name) // it may be new
		text := regexp.MustCompile(`(listen = "127.0.0.1):\d+`).ReplaceAllString(b.text, "$1:0")
		if err := os.WriteFile(name, append(before, text...), 0o600); err != nil {
			r.t.Fatal(err)
		}
	} else if b.isShell() && b.notRun == "" {
		for _, c := range commandsOf(r.t, b) {
			r.enter(c)
		}
	}
}

func (r *reader) enter(c shownCommand) {
	r.t.Helper()
	r.t.Logf("%s: %s", c.place, c.text)
	c.text = regexp.MustCompile(`\b[A-Z]+\b`).ReplaceAllStringFunc(c.text, func(word string) string { return cmp.Or(r.printed[word], word) })
	if which, ok := strings.CutPrefix(c.text, "kill %"); ok {
		r.kill(c, which)
		return
	}
	if c.keepsRunning {
		r.start(c)
		return
	}

	var stdout, both transcript
	err := runIn(r.t.Context(), r.shell, parseShell(r.t, c.place, c.text).Stmts[0], nil, io.MultiWriter(&stdout, &both), &both)
	status, exited := errors.AsType[interp.ExitStatus](err)
	if err != nil && !exited || int(status) != c.status {
		r.t.Fatalf("%s: want status %d, got %d (%v):\n%s", c.place, c.status, status, err, &both)
	}
	if !shows(both.String(), c.prints) || c.output != "" && stdout.String() != c.output {
		r.t.Fatalf("%s: want %q, got:\n%s", c.place, c.prints+c.output, &both)
	}
	r.note(stdout.String())
	if c.causes != "" {
		testenv.Eventually(r.t, c.place+": "+c.causes, func() bool {
			return slices.ContainsFunc(r.jobs, func(j *job) bool { return shows(j.stdout.String(), c.causes) })
		})
	}
}

func (r *reader) note(output string) {
	for word, pattern := range placeholders {
		if match := pattern.FindStringSubmatch(output); match != nil {
			r.printed[word] = match[1]
		}
	}
}

// shows reports whether a line of output has the text, in which ... stands for anything.
func shows(output, text string) bool {
	pattern := strings.NewReplacer(`\.\.\.`, `.*`, " ", " +").Replace(regexp.QuoteMeta(text))
	return text == "" || regexp.MustCompile(pattern+`(\W|$)`).MatchString(output)
}
