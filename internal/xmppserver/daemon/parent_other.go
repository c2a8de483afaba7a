//go:build !linux

package daemon

import "os/exec"

// tieToParent leaves the child in its parent's process group: here, only the
// terminal's Ctrl-C ends both.
func tieToParent(*exec.Cmd) {}
