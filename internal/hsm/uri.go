package hsm

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/secret"
)

const scheme = "pkcs11:"

// PINVariable is the environment variable with the PIN for a URI that has no pin-source.
const PINVariable = "OFELIA_PIN"

// A URI names a token, and perhaps a key on it, as RFC 7512 describes.
type URI struct {
	token      selector
	object, id string
	pinFile    string
	// typedPIN is a pointer, so that no way of printing a URI shows it.
	typedPIN *string
}

// A selector picks out a token. An empty field matches any.
type selector struct {
	module, label, serial, manufacturer, model string
}

// IsURI reports whether text is meant as a URI, and not as a file's name.
func IsURI(text string) bool {
	return len(text) >= len(scheme) && strings.EqualFold(text[:len(scheme)], scheme)
}

type attribute struct {
	name  string
	value *string
}

func (u *URI) attributes() (path, query []attribute) {
	t := &u.token
	path = []attribute{{"token", &t.label}, {"serial", &t.serial}, {"manufacturer", &t.manufacturer}, {"model", &t.model}, {"object", &u.object}, {"id", &u.id}}
	return path, []attribute{{"module-path", &t.module}, {"pin-source", &u.pinFile}}
}

// Parse reads a URI whose relative paths start at dir. Its errors quote nothing
// of text, where somebody may have put a PIN.
func Parse(text, dir string) (URI, error) {
	const example = "pkcs11:token=NAME?module-path=/path/to/module.so"
	if !IsURI(text) {
		return URI{}, errors.New("a PKCS #11 URI looks like " + example)
	}
	if strings.Contains(text, "pin-value=") {
		return URI{}, errors.New("a PKCS #11 URI must not hold the PIN, since it is stored and shown; use pin-source=FILE in place of pin-value")
	}
	var u URI
	var kind string
	path, query := u.attributes()
	pathText, queryText, _ := strings.Cut(text[len(scheme):], "?")
	if err := errors.Join(fill(append(path, attribute{"type", &kind}), pathText, ";"), fill(query, queryText, "&")); err != nil {
		return URI{}, err
	}
	switch {
	case u.token.module == "" || u.token == (selector{module: u.token.module}):
		return URI{}, errors.New("a PKCS #11 URI must name the token and its module, as in " + example)
	case kind != "" && kind != "private" && kind != "public" && kind != "cert":
		return URI{}, errors.New("a PKCS #11 URI must name a key pair; leave its type out")
	case strings.HasPrefix(u.pinFile, "|") || strings.Contains(strings.TrimPrefix(u.pinFile, "file://"), "://"):
		return URI{}, errors.New("a PKCS #11 URI's pin-source must be a file")
	}
	// The URI may be stored, and used from another directory.
	dir, err := filepath.Abs(dir)
	u.token.module = secret.Resolve(dir, u.token.module)
	u.pinFile = secret.Resolve(dir, strings.TrimPrefix(strings.TrimPrefix(u.pinFile, "file:"), "//"))
	return u, err
}

func fill(attributes []attribute, text, separator string) error {
	var names []string
	unset := make(map[string]*string)
	for _, a := range attributes {
		names, unset[a.name] = append(names, a.name), a.value
	}
	for pair := range strings.SplitSeq(text, separator) {
		if pair == "" {
			continue
		}
		name, encoded, _ := strings.Cut(pair, "=")
		value, err := url.PathUnescape(encoded)
		if unset[name] == nil || err != nil || value == "" {
			return fmt.Errorf("a PKCS #11 URI has an attribute that is unknown, repeated, empty or badly escaped; this part takes %s, with %s between them", strings.Join(names, ", "), separator)
		}
		*unset[name] = value
		delete(unset, name)
	}
	return nil
}

// String returns the URI as [Parse] reads it. It never has the PIN.
func (u URI) String() string {
	join := func(attributes []attribute, separator, plain string) string {
		var pairs []string
		for _, a := range attributes {
			if escaped := strings.ReplaceAll(url.QueryEscape(*a.value), "+", "%20"); escaped != "" {
				pairs = append(pairs, a.name+"="+strings.ReplaceAll(escaped, "%2F", plain))
			}
		}
		return strings.Join(pairs, separator)
	}
	path, query := u.attributes()
	return scheme + join(path, ";", "%2F") + "?" + join(query, "&", "/")
}

// NamesKey reports whether u names a key, and not only a token.
func (u URI) NamesKey() bool { return u.object != "" || u.id != "" }

// ID returns the ID of the key that u names.
func (u URI) ID() string { return u.id }

// WithID returns the URI of another key on the same token.
func (u URI) WithID(id string) URI {
	u.object, u.id = "", id
	return u
}

// HasPINFile reports whether u has a pin-source.
func (u URI) HasPINFile() bool { return u.pinFile != "" }

// WithPIN returns u with a PIN that takes the place of [PINVariable].
func (u URI) WithPIN(pin string) URI {
	u.typedPIN = &pin
	return u
}

// PIN returns the PIN as it is now. It is never empty, which would cost a try.
func (u URI) PIN() (string, error) {
	pin, fix := os.Getenv(PINVariable), "set "+PINVariable+", or add pin-source=FILE to the URI"
	switch {
	case u.pinFile != "":
		content, err := secret.Read(u.pinFile)
		if err != nil {
			return "", fmt.Errorf("pin-source: %w", err)
		}
		pin, fix = strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n"), "put it in the file that pin-source names"
	case u.typedPIN != nil:
		pin, fix = *u.typedPIN, "give it, or add pin-source=FILE to the URI"
	}
	if pin == "" {
		return "", errors.New("there is no PIN; " + fix)
	}
	return pin, nil
}
