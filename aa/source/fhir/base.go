package fhir

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/loopback"
)

// parseBase returns a server's address with no slash at its end. Its errors do
// not quote the address, which may hold a password.
func parseBase(address string) (*url.URL, error) {
	base, err := url.Parse(strings.TrimRight(address, "/"))
	switch {
	case err != nil || base.Hostname() == "" || defaultPorts[base.Scheme] == "":
		return nil, errors.New("url is not a server's address: write one such as https://fhir.hospital.example/r4")
	case base.User != nil || strings.ContainsAny(address, "?#"):
		return nil, errors.New("url has a user, a query or a fragment: give the base alone, and put a token in token_file")
	case base.Scheme == "http" && !loopback.Host(base.Hostname()):
		return nil, errors.New("url would carry health records in the clear: use https, or a loopback address")
	}
	return base, nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// follow returns where a link on the page at from leads, if that is under base.
func follow(base, from *url.URL, link string) (*url.URL, error) {
	to, err := from.Parse(link)
	if err != nil || link == "" || to.User != nil || origin(to) != origin(base) ||
		!strings.HasPrefix(to.EscapedPath()+"/", base.EscapedPath()+"/") || climbs(to.Path) {
		return nil, errors.New("the link to the next page is not under url: have the server write its links with that address")
	}
	return to, nil
}

func origin(u *url.URL) [3]string {
	return [3]string{u.Scheme, strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPorts[u.Scheme])}
}

// climbs reports whether some server could take a decoded path to go up a level.
func climbs(path string) bool {
	return slices.Contains(strings.FieldsFunc(path, func(r rune) bool { return strings.ContainsRune(`/\;`, r) }), "..")
}

// at returns the address of a path under the base. Its segments must need no escaping.
func (c *client) at(path string) *url.URL {
	target := *c.base
	target.Path, target.RawPath = c.base.Path+"/"+path, c.base.EscapedPath()+"/"+path
	return &target
}
