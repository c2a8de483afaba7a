package main

import (
	"encoding/json"
	"errors"
	"image/jpeg"
	"image/png"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"ofelia": main})
}

func TestScripts(t *testing.T) { testscript.Run(t, scriptsIn("testdata/script")) }

func scriptsIn(dir string, variables ...string) testscript.Params {
	return testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, variables...)
			env.Setenv(passphraseVariable, "correct horse")
			env.Setenv("ESCAPE", "\x1b[2J")
			env.Setenv("BIDI", "\u202e")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[stageKey{}] = &stage{t: env.T().(testing.TB), running: map[string]*process{}}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": scriptExits, "get": scriptGet, "is": scriptIs, "keep": scriptKeep,
			"replace": scriptReplace, "jpeg": scriptJPEG, "need": scriptNeed, "light": scriptLight,
			"xmpp": scriptXMPP, "carry": scriptCarry, "start": scriptStart, "stop": scriptStop, "fetch": scriptFetch,
			"follow": scriptFollow, "heard": scriptHeard, "until": scriptUntil, "idtoken": scriptIDToken,
			"launch": scriptLaunch, "ends": scriptEnds, "port": scriptPort, "post": scriptPost, "tls": scriptTLS, "mode": scriptMode,
			"term": scriptTerm, "shows": scriptShows, "userinfo": scriptUserinfo,
		},
	}
}

// exits STATUS PROGRAM ARG... runs a program that must exit with that status.
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	status, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

// until PATTERN PROGRAM ARG... runs a program again and again, until it succeeds and prints a match.
func scriptUntil(ts *testscript.TestScript, _ bool, args []string) {
	testenv.Eventually(stageOf(ts).t, "output that matches "+args[0], func() bool {
		return ts.Exec(args[1], args[2:]...) == nil && regexp.MustCompile(args[0]).MatchString(ts.ReadFile("stdout"))
	})
}

// get VARIABLE PATH keeps a member of the JSON on standard output.
func scriptGet(ts *testscript.TestScript, _ bool, args []string) {
	value := jsonMember(ts, args[1])
	if value == "" || value == "null" {
		ts.Fatalf("%s is empty", args[1])
	}
	ts.Setenv(args[0], value)
}

// is PATH VALUE checks a member of the JSON on standard output.
func scriptIs(ts *testscript.TestScript, negated bool, args []string) {
	if got := jsonMember(ts, args[0]); (got == args[1]) == negated {
		ts.Fatalf("%s is %s", args[0], got)
	}
}

// jsonMember follows a path such as values/name/value, in which # is a length.
// It returns a string as it is, and anything else as JSON.
func jsonMember(ts *testscript.TestScript, path string) string {
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	for step := range strings.SplitSeq(path, "/") {
		switch parent := value.(type) {
		case map[string]any:
			if value = parent[step]; step == "#" {
				value = len(parent)
			}
		case []any:
			if i, err := strconv.Atoi(step); err == nil && i < len(parent) {
				value = parent[i]
			} else if value = len(parent); step != "#" {
				ts.Fatalf("%s: no element %s", path, step)
			}
		default:
			ts.Fatalf("%s: nothing holds %s", path, step)
		}
	}
	if text, ok := value.(string); ok {
		return text
	}
	encoded, err := json.Marshal(value)
	ts.Check(err)
	return string(encoded)
}

// keep VARIABLE FILE PATTERN keeps what the pattern's group matches.
func scriptKeep(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("%s has no match for %s", args[1], args[2])
	}
	ts.Setenv(args[0], match[1])
}

// replace FILE OLD NEW edits a file in place. NEW may hold Go's escapes.
func scriptReplace(ts *testscript.TestScript, _ bool, args []string) {
	content := ts.ReadFile(args[0])
	if !strings.Contains(content, args[1]) {
		ts.Fatalf("%s does not hold %s", args[0], args[1])
	}
	replacement, err := strconv.Unquote(`"` + args[2] + `"`)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Replace(content, args[1], replacement, 1)), 0o600))
}

// jpeg FROM.png TO.jpg converts a picture, with the losses of a photograph.
func scriptJPEG(ts *testscript.TestScript, _ bool, args []string) {
	picture, err := png.Decode(strings.NewReader(ts.ReadFile(args[0])))
	ts.Check(err)
	file, err := os.Create(ts.MkAbs(args[1]))
	ts.Check(err)
	ts.Check(errors.Join(jpeg.Encode(file, picture, &jpeg.Options{Quality: 50}), file.Close()))
}

// need PROGRAM DEBIAN-PACKAGE skips the script if a program is not installed.
func scriptNeed(ts *testscript.TestScript, _ bool, args []string) {
	testenv.Tool(stageOf(ts).t, args[0], args[1])
}

// light DIR... seeds empty wallets that are quick to open.
func scriptLight(ts *testscript.TestScript, _ bool, args []string) {
	for _, dir := range args {
		ts.Check(testfed.SeedLightWallet(ts.MkAbs(dir), ts.Getenv(passphraseVariable)))
	}
}

// mode FILE OCTAL checks a file's permissions, on systems that have them.
func scriptMode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	ts.Check(err)
	if got := strconv.FormatUint(uint64(info.Mode().Perm()), 8); got != args[1] && runtime.GOOS != "windows" {
		ts.Fatalf("%s has mode %s", args[0], got)
	}
}
