package ldap

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
	"github.com/ofelia-federation/ofelia/internal/loopback"
)

// Config is the [source.ldap] table of an authority's configuration. URL and Base are required.
type Config struct {
	// URL is ldaps://host[:port] or ldap://host[:port]. Off loopback, the second needs StartTLS.
	URL string `toml:"url"`
	// StartTLS encrypts an ldap:// connection before anything else is sent.
	StartTLS bool `toml:"start_tls,omitempty"`
	// CAFile holds the PEM certificates to trust instead of the system's.
	CAFile string `toml:"ca_file,omitempty"`
	// BindDN is the account to search as. Searches are anonymous if it is empty.
	BindDN string `toml:"bind_dn,omitempty"`
	// PasswordFile holds that account's password. It is read for each new connection.
	PasswordFile string `toml:"password_file,omitempty"`
	// Base is the entry under which people are sought, at any depth.
	Base string `toml:"base"`
	// Filter (RFC 4515) is a further condition that a subject's entry must meet.
	Filter string `toml:"filter,omitempty"`

	// Key is the LDAP attribute that identifies subjects: "uid" if empty.
	Key string `toml:"key,omitempty"`
	// Languages, best first, are preferred to a value with no language.
	Languages []string `toml:"languages,omitempty"`
	// Attributes maps names to LDAP attributes, over and above the standard
	// mapping. Commas part alternatives, and "" keeps a name from being offered.
	Attributes map[string]string `toml:"attributes,omitempty"`
	// Types gives the operator's own attributes a type: "string" (the
	// default), "list", "boolean", "number" or "date".
	Types map[string]string `toml:"types,omitempty"`
}

// filterType finds each type that a filter tests, and whether only for its
// presence. In a value, "(" is always escaped.
var filterType = regexp.MustCompile(`\(\s*([\w.;-]+)(=\*\))?`)

// checkSearch reports a base or filter that could suit no server.
func (c *Config) checkSearch() error {
	if dn, err := ldap.ParseDN(c.Base); err != nil || len(dn.RDNs) == 0 {
		return errors.New(`base is not a distinguished name: write it as "ou=People,dc=example,dc=org"`)
	}
	if c.Filter == "" {
		return nil
	}
	if _, err := ldap.CompileFilter(c.Filter); err != nil {
		return errors.New(`filter is malformed: write one condition in brackets, such as "(objectClass=inetOrgPerson)"`)
	}
	for _, match := range filterType.FindAllStringSubmatch(c.Filter, -1) {
		// Presence gives nothing away, and is how pwdAccountLockedTime marks a lock-out.
		if err := directory.CheckType(match[1]); err != nil && match[2] == "" {
			return fmt.Errorf("filter: %w", err)
		}
	}
	return nil
}

// server checks how the server is to be reached.
func (c *Config) server() (*server, error) {
	u, err := url.Parse(c.URL)
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" ||
		u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		// The URL is not quoted, in case it has a password in it.
		return nil, errors.New(`url must be a scheme and a host only, such as "ldaps://ldap.example.org"`)
	}
	host, ldaps := u.Hostname(), u.Scheme == "ldaps"
	encrypted := ldaps || c.StartTLS
	switch {
	case ldaps && c.StartTLS:
		return nil, errors.New("start_tls is for ldap://, and ldaps:// is encrypted already: remove it")
	case !encrypted && !loopback.Host(host):
		return nil, errors.New("the connection would not be encrypted: use ldaps://, or set start_tls = true")
	case !encrypted && c.CAFile != "":
		return nil, errors.New("ca_file is set but the connection is not encrypted: use ldaps://, or set start_tls = true")
	case (c.BindDN == "") != (c.PasswordFile == ""):
		return nil, errors.New("bind_dn and password_file go together: set both or, to search anonymously, neither")
	}
	s := &server{startTLS: c.StartTLS, bindDN: c.BindDN, passwordFile: c.PasswordFile}
	port := ldap.DefaultLdapPort
	if ldaps {
		port = ldap.DefaultLdapsPort
	}
	s.address = net.JoinHostPort(host, cmp.Or(u.Port(), port))
	if encrypted {
		s.tls = &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	}
	if c.CAFile != "" {
		if s.tls.RootCAs, err = readRoots(c.CAFile); err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
	}
	if _, err := s.password(); err != nil {
		return nil, err
	}
	return s, nil
}

func readRoots(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate: save it in PEM form", path)
	}
	return roots, nil
}
