package daemon

import (
	"os/exec"
	"syscall"
)

// tieToParent also keeps the terminal's Ctrl-C from the child, so that the
// parent can stop it after the things that depend on it.
func tieToParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
