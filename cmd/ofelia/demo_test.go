package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

// visitDemo runs the demo until its page has answered, and returns the page's URL.
func visitDemo(t *testing.T, flags ...string) string {
	t.Helper()
	ctx, interrupt := context.WithCancel(t.Context())
	output, stdout := io.Pipe()
	status := make(chan int, 1)
	go func() {
		defer stdout.Close()
		status <- run(ctx, append([]string{"demo"}, flags...), stdout, t.Output())
	}()
	defer func() {
		interrupt()
		if got := <-status; got != exitDone {
			t.Errorf("the demo ended with status %d", got)
		}
	}()

	line, _ := bufio.NewReader(output).ReadString('\n')
	url, ok := strings.CutPrefix(strings.TrimSpace(line), "ready: ")
	if !ok {
		t.Fatalf("the demo printed %q", line)
	}
	webtest.Visit(t, url).Get().Want(http.StatusOK, "Set up your wallet")
	return url
}

func TestDemoRemovesItsTemporaryDirectory(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	t.Setenv("TMP", temp)
	visitDemo(t, "--port", "0")
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind (%v)", left, err)
	}
}

func TestDemoFlags(t *testing.T) {
	dir := t.TempDir()
	first := visitDemo(t, "--dir", dir, "--port", "0", "--attach", "bosh")
	if second := visitDemo(t, "--dir", dir); second != first {
		t.Errorf("the page moved from %s to %s", first, second)
	}

	for flag, want := range map[string]string{
		"--attach=component": "was made with --attach bosh",
		"--attach=pigeon":    "must be one of",
		"--xmpp=openfire":    "must be one of",
		"--port=65536":       "--port",
	} {
		var stderr bytes.Buffer
		status := run(t.Context(), []string{"demo", "--dir", dir, flag}, io.Discard, &stderr)
		if status != exitUsage || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d and %q, want wrong usage and %q", flag, status, stderr.String(), want)
		}
	}
}
