// Package secret reads a secret from where a setting says that it is: a file,
// an environment variable as env:NAME, or a systemd credential as credential:NAME.
//
// Call [Resolve] on the setting, then [Read] or [Text].
package secret

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

const (
	envPrefix        = "env:"
	credentialPrefix = "credential:"
	credentialsDir   = "CREDENTIALS_DIRECTORY"
)

// quotable matches what is surely a place, and not a secret written in its stead.
var quotable = regexp.MustCompile(`^env:[A-Z_][A-Z0-9_]*$|^credential:[a-z][a-z._-]*$|\.(key|pem|secret|token|password|credentials|dsn|uri|txt)$`)

// Resolve returns a place as seen from dir. An empty one stays empty.
func Resolve(dir, place string) string {
	if place == "" || filepath.IsAbs(place) || strings.HasPrefix(place, envPrefix) || strings.HasPrefix(place, credentialPrefix) {
		return place
	}
	return filepath.Join(dir, place)
}

// Read returns what a place holds. Its error is for the caller to put the
// setting's name before, and never has the secret.
func Read(place string) ([]byte, error) {
	path := place
	if name, ok := strings.CutPrefix(place, envPrefix); ok {
		value, set := os.LookupEnv(name)
		if !set {
			return nil, fmt.Errorf("%s is not set in this process's environment", describe(place))
		}
		return []byte(value), nil
	}
	if name, ok := strings.CutPrefix(place, credentialPrefix); ok {
		dir := os.Getenv(credentialsDir)
		if dir == "" || !filepath.IsLocal(name) {
			return nil, fmt.Errorf("%s must be in $%s; pass it with systemd's LoadCredential=", describe(place), credentialsDir)
		}
		path = filepath.Join(dir, name)
	}
	content, err := os.ReadFile(path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s: %w", describe(place), failure.Err)
	}
	return content, err
}

// Text is [Read] for one line of text, without the space around it.
func Text(place string) (string, error) {
	content, err := Read(place)
	if err == nil {
		content, err = tomlfile.Text(describe(place), content)
	}
	if err != nil {
		return "", err
	}
	text := strings.TrimSpace(string(content))
	if text == "" || strings.ContainsAny(text, "\r\n") {
		return "", fmt.Errorf("%s must hold the secret alone, on one line", describe(place))
	}
	return text, nil
}

func describe(place string) string {
	switch {
	case quotable.MatchString(place):
		return place
	case strings.HasPrefix(place, envPrefix):
		return "the variable that it names"
	}
	return "the file that it names"
}
