package main

import (
	"io"
	"net/http"
	"regexp"
	"syscall"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// term NAME sends SIGTERM to what start began, and does not wait.
func scriptTerm(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(stageOf(ts).running[args[0]].Process.Signal(syscall.SIGTERM))
}

// shows URL PATTERN waits for a page to match, whatever its status.
func scriptShows(ts *testscript.TestScript, _ bool, args []string) {
	testenv.Eventually(stageOf(ts).t, args[0]+" to show "+args[1], func() bool {
		response, err := http.Get(args[0])
		ts.Check(err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		return err == nil && regexp.MustCompile(args[1]).Match(page)
	})
}
