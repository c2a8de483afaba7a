package daemon_test

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

func TestProgramDiesWithItsParent(t *testing.T) {
	var port int
	var parent *daemon.Process
	err := daemon.WithPorts([]int{0}, func(ports []int) (err error) {
		port = ports[0]
		parent, err = daemon.Start(t.Context(), program(t.TempDir(), "parent", daemon.Loopback(port)))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	portIsFree := func() bool {
		l, err := daemon.Listen(port)
		return err == nil && l.Close() == nil
	}
	if portIsFree() {
		t.Error("the child is not listening")
	}
	parent.Kill()
	testenv.Eventually(t, "the orphan to release its port", portIsFree)
}
