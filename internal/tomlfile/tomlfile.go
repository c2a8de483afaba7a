// Package tomlfile reads the TOML files that people write, strictly, with
// errors that give the line and never quote it, since it may hold a secret.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read fills into from the file at path.
func Read(path string, into any) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return Decode(path, content, into)
}

// Decode fills into from content, calling it name in errors.
func Decode(name string, content []byte, into any) error {
	text, err := Text(name, content)
	if err != nil {
		return err
	}
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok && len(unknown.Errors) > 0 {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("%s:%d: unknown setting %s; check its spelling and its section, and that this is the right file", name, line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := malformed.Position()
		cause := strings.TrimPrefix(malformed.Error(), "toml: ")
		if lines := strings.Split(string(text), "\n"); line >= 1 && line <= len(lines) && strings.ContainsAny(lines[line-1], "\u00a0“”‘’") {
			cause = "the line has a curly quote or a no-break space, as a word processor writes; type it again in a plain-text editor"
		} else if strings.HasPrefix(cause, "cannot decode") {
			cause = "the value is of the wrong kind for this setting; text goes in quotes, a list in brackets, and a number, true or false in neither"
		}
		return fmt.Errorf("%s:%d:%d: %s", name, line, column, cause)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// Text returns a file's content as UTF-8.
func Text(name string, content []byte) ([]byte, error) {
	// Windows editors and shells add a byte-order mark, or save as UTF-16.
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s is not UTF-8 text; save it as UTF-8", name)
	}
	return text, nil
}
