package outside

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	module = "github.com/ofelia-federation/ofelia"
	root   = "../.."
)

var examples = []string{"shop", "authority"}

// The examples import rp, aa and wallet-sim. Out here, the compiler would refuse an internal package.
func TestTheExamplesWorkInAnotherModule(t *testing.T) {
	dir := t.TempDir()
	for _, name := range examples {
		must(t, os.CopyFS(filepath.Join(dir, name), os.DirFS(filepath.Join(root, "examples", name))))
	}
	// With the same requirements, nothing has to be fetched or compiled again.
	for _, name := range []string{"go.mod", "go.sum"} {
		content, err := os.ReadFile(filepath.Join(root, name))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	here, err := filepath.Abs(root)
	must(t, err)
	goTool(t, dir, "mod", "edit", "-module=shop.example/till", "-require="+module+"@v0.0.0", fmt.Sprintf("-replace=%s=%s", module, here))
	if out := goTool(t, dir, "test", "-vet=off", "-v", "./..."); !strings.Contains(out, "--- PASS") {
		t.Errorf("no test ran:\n%s", out)
	}
}

func TestTheExamplesAreShort(t *testing.T) {
	for _, name := range examples {
		files, err := filepath.Glob(filepath.Join(root, "examples", name, "*.go"))
		must(t, err)
		lines := 0
		for _, file := range files {
			if !strings.HasSuffix(file, "_test.go") {
				content, err := os.ReadFile(file)
				must(t, err)
				lines += bytes.Count(content, []byte("\n"))
			}
		}
		if lines == 0 || lines >= 60 {
			t.Errorf("examples/%s has %d lines, want fewer than 60", name, lines)
		}
	}
}

// goTool runs the go command. It inherits GOFLAGS, and so shares this run's compiled packages.
func goTool(t *testing.T, dir string, args ...string) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %s: %v\n%s%s", strings.Join(args, " "), err, out, &complaints)
	}
	return string(out)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
