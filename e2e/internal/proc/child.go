package proc

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// Main returns at once in the test itself. In a child it runs the role, and never returns.
func Main() {
	if dir := os.Getenv(dirVariable); dir != "" {
		fmt.Fprintln(os.Stderr, runChild(dir))
		os.Exit(1)
	}
}

func runChild(dir string) error {
	text, err := os.ReadFile(filepath.Join(dir, specFile))
	if err != nil {
		return err
	}
	var s spec
	if err := json.Unmarshal(text, &s); err != nil {
		return err
	}
	if err := os.Chdir(s.Dir); err != nil {
		return err
	}
	role, err := s.open(context.Background())
	if err != nil {
		return err
	}
	l, err := daemon.Listen(0)
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, addressFile), []byte(l.Addr().String()), 0o600); err != nil {
		return err
	}
	fmt.Println(readyLine)
	return http.Serve(l, callee{role})
}
