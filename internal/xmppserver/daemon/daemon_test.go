package daemon_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// TestMain lets the test binary stand in for a server.
func TestMain(m *testing.M) {
	switch dir := os.Getenv("DAEMON_DIR"); os.Getenv("DAEMON_ROLE") {
	case "":
		m.Run()
		return
	case "crash":
		fmt.Println("line 3: unknown option")
		os.Exit(3)
	case "parent":
		if _, err := daemon.Start(context.Background(), program(dir, "listen", os.Getenv("DAEMON_ADDR"))); err != nil {
			panic(err)
		}
		fmt.Println("serving")
	case "listen":
		l, err := net.Listen("tcp", os.Getenv("DAEMON_ADDR"))
		if err != nil {
			fmt.Println("cannot bind")
		} else {
			defer l.Close()
		}
		fmt.Println("serving") // Like Prosody, it carries on regardless.
	}
	time.Sleep(5 * time.Minute)
}

func program(dir, role, addr string) daemon.Program {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), "DAEMON_DIR="+dir, "DAEMON_ROLE="+role, "DAEMON_ADDR="+addr)
	return daemon.Program{Cmd: cmd, Log: filepath.Join(dir, role+".log"), Ready: "serving", PortInUse: "cannot bind"}
}

func TestFailureQuotesTheLog(t *testing.T) {
	_, err := daemon.Start(t.Context(), program(t.TempDir(), "crash", ""))
	if err == nil || !strings.Contains(err.Error(), "exit status 3") || !strings.Contains(err.Error(), "unknown option") {
		t.Errorf("got %v", err)
	}
}

func TestGivingUpEndsTheProgram(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := program(t.TempDir(), "silent", "")
	if _, err := daemon.Start(ctx, p); !errors.Is(err, context.Canceled) || p.Cmd.ProcessState == nil {
		t.Errorf("got %v with the process in state %v", err, p.Cmd.ProcessState)
	}
}

func TestLosingAPortRace(t *testing.T) {
	attempts := 0
	err := daemon.WithPorts([]int{0}, func(ports []int) error {
		if attempts++; attempts == 1 {
			if rival, err := daemon.Listen(ports[0]); err == nil {
				t.Cleanup(func() { _ = rival.Close() })
			}
		}
		p, err := daemon.Start(t.Context(), program(t.TempDir(), "listen", daemon.Loopback(ports[0])))
		if err == nil {
			p.Kill()
		}
		return err
	})
	if err != nil || attempts < 2 {
		t.Errorf("got %v after %d attempts", err, attempts)
	}
}
