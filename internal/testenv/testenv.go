// Package testenv gives tests the real things they run against: call XMPP,
// MariaDB, Tool, NodeModule or Shared. When one is missing the test is skipped
// with a note of what to install, or fails if the environment has CI=true.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// patience is long because it only ever delays a test that is going to fail.
const patience = 90 * time.Second

// Tool returns the path of an installed program.
func Tool(t testing.TB, binary, debianPackage string) string {
	t.Helper()
	path, err := daemon.Find(binary, debianPackage)
	if err != nil {
		missing(t, err.Error())
	}
	return path
}

// Shared returns the path of a public test file in the directory "shared",
// which stands beside the module's root.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	name := filepath.Join("..", "shared", filepath.Join(elem...))
	path := filepath.Join(moduleRoot(t), name)
	if _, err := os.Stat(path); err != nil {
		missing(t, name+" is missing (put the public test files beside the checkout)")
	}
	return path
}

// NodeModule returns the path of a file in a package that tools/package.json pins.
func NodeModule(t testing.TB, file string) string {
	t.Helper()
	path, err := FindNodeModule(t, file)
	if err != nil {
		missing(t, file+" is missing (run: npm ci --prefix tools)")
	}
	return path
}

// FindNodeModule is [NodeModule] for a test that can go on without the file.
func FindNodeModule(t testing.TB, file string) (string, error) {
	t.Helper()
	path := filepath.Join(moduleRoot(t), "tools", "node_modules", file)
	_, err := os.Stat(path)
	return path, err
}

// packageDir is read before any test can change directory.
var packageDir, errPackageDir = os.Getwd()

func moduleRoot(t testing.TB) string {
	t.Helper()
	if errPackageDir != nil {
		t.Fatal(errPackageDir)
	}
	for dir := packageDir; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			t.Fatalf("no go.mod at or above %s: run the tests inside the checkout", packageDir)
		}
	}
}

// Eventually waits until cond is true, and fails the test if it never is.
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up after %v waiting for: %s", patience, what)
		}
		time.Sleep(pause)
	}
}
