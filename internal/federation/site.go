package federation

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

const (
	siteFile    = "ca/site.toml"
	siteVersion = 1
)

// A Site is the XMPP server that a federation's members attach to.
type Site struct {
	Version        int    `toml:"version"`
	Domain         string `toml:"domain" comment:"Wallets have their accounts here, and members their addresses."`
	BOSH           string `toml:"bosh"`
	Component      string `toml:"component"`
	OverBOSH       bool   `toml:"over_bosh" comment:"Whether members attach as clients, and not as components."`
	TLS            bool   `toml:"tls" comment:"Whether the component port is behind TLS."`
	AllowPlaintext bool   `toml:"allow_plaintext"`
	Broker         string `toml:"broker"`
	// Secrets are the members' XMPP secrets, by address.
	Secrets map[string]string `toml:"secrets"`
}

// Site returns the federation's site, or nil if it was made without one.
func (f *Federation) Site() (*Site, error) {
	var site Site
	err := tomlfile.Read(f.path(siteFile), &site)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case site.Version > siteVersion:
		return nil, fmt.Errorf("%s is of version %d, and this release knows only version %d; upgrade OFELIA", f.path(siteFile), site.Version, siteVersion)
	case err != nil:
		return nil, err
	}
	return &site, nil
}

// Address returns the usual address of the member with a name.
func (s Site) Address(name string) string {
	if s.OverBOSH {
		return name + "@" + s.Domain
	}
	return name + "." + s.Domain
}

// Validate returns an error unless wallets and members could attach.
func (s Site) Validate() error {
	_, err := xmppserver.Snippet(xmppserver.Prosody, s.server())
	if err != nil {
		return err
	}
	// Wallets use BOSH, however the members attach.
	const secret = "any"
	if err := s.link("wallet@"+s.Domain, secret).Validate(); err != nil {
		return err
	}
	return s.link(s.Address("broker"), secret).Validate()
}

// link returns how a member attaches: an account over BOSH, a domain as a component.
func (s Site) link(address, secret string) component.Config {
	link := component.Config{Address: address, Secret: secret, AllowPlaintext: s.AllowPlaintext}
	if strings.Contains(address, "@") {
		link.BOSH = s.BOSH
	} else {
		link.Component, link.TLS = s.Component, s.TLS
	}
	return link
}

// server returns what the XMPP server must carry. Behind TLS it keeps to its
// usual ports, since the ones that members dial are then a proxy's.
func (s Site) server() xmppserver.Config {
	cfg := xmppserver.Config{Domain: s.Domain, PubSubOwner: s.Broker, Components: map[string]string{}, Accounts: map[string]string{}}
	for address, secret := range s.Secrets {
		if strings.Contains(address, "@") {
			cfg.Accounts[address] = secret
		} else {
			cfg.Components[address] = secret
		}
	}
	// Validate reports what does not parse.
	if _, port, err := net.SplitHostPort(s.Component); err == nil && !s.TLS {
		cfg.ComponentPort, _ = strconv.Atoi(port)
	}
	if u, err := url.Parse(s.BOSH); err == nil && u.Scheme == "http" {
		cfg.BOSHPort, _ = strconv.Atoi(u.Port())
	}
	return cfg
}
