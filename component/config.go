package component

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/internal/loopback"
)

// Config says who a node is and how it reaches its XMPP server. Exactly one of
// Component and BOSH is set.
type Config struct {
	// Address is a domain for a component, and user@domain over BOSH.
	Address string `toml:"address"`
	// Component is the host:port of the server's XEP-0114 listener.
	Component string `toml:"component,omitempty"`
	// BOSH is the URL of the server's XEP-0206 endpoint.
	BOSH string `toml:"bosh,omitempty"`
	// Secret is the component's secret or the account's password.
	Secret string `toml:"secret,omitempty"`
	// SecretFile says where Secret is kept instead. A broker, an authority or a
	// relying party reads it from there; [Dial] looks only at Secret.
	SecretFile string `toml:"secret_file,omitempty"`
	// Replica is set when several processes share a component's Address on ejabberd. It is
	// a further component, this process's own, on the same listener with the same secret.
	Replica string `toml:"replica,omitempty"`
	// Standby is for a server that gives a component's Address to one process at a
	// time, as Prosody does. [Dial] then waits until the address is free.
	Standby bool `toml:"standby,omitempty"`
	// TLS turns on direct TLS to the component port. Over BOSH the URL's scheme decides.
	TLS bool `toml:"tls,omitempty"`
	// CAFile names a PEM file of roots to trust beside the system's.
	CAFile string `toml:"ca_file,omitempty"`
	// AllowPlaintext waives TLS for a server that is not on loopback.
	AllowPlaintext bool `toml:"allow_plaintext,omitempty"`

	// Tap, if set, sees each whole stanza sent or received after login, one at
	// a time. It may keep the slice, but must neither change it nor block.
	Tap func(sent bool, stanza []byte) `toml:"-"`
}

// Validate reports the first setting that is missing, malformed or unsafe. It
// touches neither the network nor the disk.
func (c Config) Validate() error {
	_, err := c.validAddress()
	return err
}

// validAddress validates c and returns its address, normalised.
func (c Config) validAddress() (jid.JID, error) {
	address, err := parseBare(c.Address)
	switch {
	case c.Address == "":
		err = errors.New("address is missing; set it to the node's XMPP address")
	case err != nil:
	case (c.Component == "") == (c.BOSH == ""):
		err = errors.New("set exactly one of component (host:port) and bosh (a URL)")
	case c.isOneOfSeveral() && c.Component == "":
		err = errors.New("only a component can be a replica or a standby; remove that setting, or set component instead of bosh")
	case c.Replica != "" && c.Standby:
		err = errors.New("set replica (for ejabberd) or standby (for Prosody), not both")
	case c.Component != "":
		err = c.validateComponent(address)
	default:
		err = c.validateBOSH(address)
	}
	if err == nil && c.Secret == "" {
		err = errors.New("secret is missing; set it to the component's secret or the account's password")
	}
	return address, err
}

// isOneOfSeveral reports whether another process may take this one's place.
func (c Config) isOneOfSeveral() bool { return c.Replica != "" || c.Standby }

func (c Config) validateComponent(address jid.JID) error {
	if address.Localpart() != "" {
		return fmt.Errorf("address %q is an account, but a component's address is a domain; change it, or set bosh instead of component", c.Address)
	}
	if own, err := parseBare(c.Replica); c.Replica != "" && (err != nil || own.Localpart() != "" || own.Equal(address)) {
		return fmt.Errorf("replica %q must be a domain other than the address, such as one.%s", c.Replica, address)
	}
	host, port, err := net.SplitHostPort(c.Component)
	if err != nil || host == "" || !isPort(port) {
		return fmt.Errorf("component %q is not host:port; write it like 127.0.0.1:5347", c.Component)
	}
	if !c.TLS && !c.AllowPlaintext && !loopback.Host(host) {
		return fmt.Errorf("component %q is not on loopback, so it needs TLS; set tls = true, or waive that with allow_plaintext = true", c.Component)
	}
	return nil
}

func (c Config) validateBOSH(address jid.JID) error {
	if address.Localpart() == "" {
		return fmt.Errorf("address %q is a domain, but BOSH needs an account; write user@domain, or set component instead of bosh", c.Address)
	}
	u, err := url.Parse(c.BOSH)
	switch {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "", u.Port() != "" && !isPort(u.Port()):
		return errors.New("bosh is not an HTTP URL; write it like https://example.org/http-bind")
	case u.User != nil:
		return errors.New("the bosh URL holds a user name or password; use address and secret instead")
	case u.Scheme == "https":
		return nil
	case c.TLS:
		return fmt.Errorf("tls is set, but bosh %q is plain HTTP; use an https URL", c.BOSH)
	case !c.AllowPlaintext && !loopback.Host(u.Hostname()):
		return fmt.Errorf("bosh %q is not on loopback, so it needs TLS; use an https URL, or waive that with allow_plaintext = true", c.BOSH)
	}
	return nil
}

func (c Config) tlsConfig() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile == "" {
		return config, nil
	}
	roots, err := os.ReadFile(c.CAFile)
	if err != nil {
		return nil, fmt.Errorf("reading ca_file: %w", err)
	}
	if config.RootCAs, err = x509.SystemCertPool(); err != nil {
		config.RootCAs = x509.NewCertPool()
	}
	if !config.RootCAs.AppendCertsFromPEM(roots) {
		return nil, fmt.Errorf("ca_file %q holds no certificate; give a PEM file", c.CAFile)
	}
	return config, nil
}

func parseBare(address string) (jid.JID, error) {
	parsed, err := jid.Parse(address)
	// The library lets through domains that would break out of an attribute.
	if err != nil || parsed.Resourcepart() != "" || strings.ContainsAny(parsed.Domainpart(), "<>&'\"@ \t\r\n") {
		return jid.JID{}, fmt.Errorf("address %.100q is not a bare XMPP address; write a domain or user@domain", address)
	}
	return parsed, nil
}

func isPort(port string) bool {
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && n > 0
}
