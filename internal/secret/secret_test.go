package secret_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/secret"
)

func TestText(t *testing.T) {
	const value = "c2Vj/cmV0+cw=="
	dir := t.TempDir()
	for name, content := range map[string]string{"xmpp": "\ufeff" + value + "\r\n", "empty.key": "\n", "two": value + "\n" + value} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("XMPP_SECRET", value)
	t.Setenv("CREDENTIALS_DIRECTORY", dir)

	for _, place := range []string{"xmpp", filepath.Join(dir, "xmpp"), "env:XMPP_SECRET", "credential:xmpp"} {
		if got, err := secret.Text(secret.Resolve(dir, place)); got != value || err != nil {
			t.Errorf("%s: got %q, %v", place, got, err)
		}
	}
	for place, want := range map[string]string{
		"absent.key":         "absent.key",
		"empty.key":          "on one line",
		"two":                "on one line",
		"env:ABSENT_SECRET":  "env:ABSENT_SECRET is not set",
		"credential:absent":  "cannot read credential:absent",
		"credential:../xmpp": "LoadCredential",
		value:                "the file that it names",
		"env:" + value:       "the variable that it names",
	} {
		_, err := secret.Text(secret.Resolve(dir, place))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "cmV0") {
			t.Errorf("%s: got %v, want an error with %q and no secret", place, err, want)
		}
	}
}
