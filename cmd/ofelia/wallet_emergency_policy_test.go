package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestPolicyFiles(t *testing.T) {
	var printed strings.Builder
	if err := writePolicy(&printed, walletsim.ReadyMade()); err != nil {
		t.Fatal(err)
	}
	edited := func(from, to string) string { return strings.Replace(printed.String(), from, to, 1) }
	const accepted = ""
	for content, want := range map[string]string{
		printed.String(): accepted,
		"\ufeff" + strings.ReplaceAll(printed.String(), "\n", "\r\n"): accepted,
		edited("version = 1", "version = 2\nnovelty = true"):          "upgrade OFELIA",
		edited("least_severity", "severity"):                          "unknown setting",
		edited("['health.*']", "[]"):                                  "filter 2 has no sections",
		"":                                                            "at least one",
	} {
		path := filepath.Join(t.TempDir(), "policy.toml")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		policy, err := readPolicy(path)
		if want == accepted && (err != nil || !reflect.DeepEqual(policy, walletsim.ReadyMade())) {
			t.Errorf("read %+v: %v", policy, err)
		} else if want != accepted && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
