package demo

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

const (
	defaultPort     = 8470
	settingsVersion = 1
	settingsComment = "How `ofelia demo` carries on here. Of these, only port can be changed."
)

// ErrContradiction is the error for an option that a saved demo cannot take.
var ErrContradiction = errors.New("leave the flag out, or choose another --dir")

// An Attachment is how the services reach the XMPP server.
type Attachment string

// The attachments.
const (
	Component Attachment = "component"
	BOSH      Attachment = "bosh"
)

// settings are what a directory was made with.
type settings struct {
	Version       int             `toml:"version"`
	Port          int             `toml:"port"`
	XMPP          xmppserver.Kind `toml:"xmpp"`
	Attach        Attachment      `toml:"attach"`
	ComponentPort int             `toml:"component_port"`
	BOSHPort      int             `toml:"bosh_port"`
	DSN           string          `toml:"dsn,omitempty"`
	// TablePrefix keeps apart demos that are given the same database.
	TablePrefix      string `toml:"table_prefix,omitempty"`
	WalletPassphrase string `toml:"wallet_passphrase"`

	saved bool
}

// settle takes the directory's settings, or else makes them from opts.
func (d *Demo) settle(opts Options) error {
	if !d.has(settingsFile) {
		d.settings = newSettings(opts)
		return nil
	}
	path := d.path(settingsFile)
	err := tomlfile.Read(path, &d.settings)
	if d.settings.Version > settingsVersion {
		return fmt.Errorf("%s is from a later release; upgrade OFELIA, or choose another --dir", path)
	} else if err != nil {
		return err
	}
	d.settings.saved = true
	if flag := d.settings.contradicted(opts); flag != "" {
		return fmt.Errorf("the demo in %s was made with %s; %w", d.Dir, flag, ErrContradiction)
	}
	return nil
}

func newSettings(opts Options) settings {
	s := settings{
		Version: settingsVersion, Port: defaultPort, DSN: opts.DSN, WalletPassphrase: rand.Text(),
		XMPP: cmp.Or(opts.XMPP, xmppserver.Embedded), Attach: cmp.Or(opts.Attach, Component),
	}
	if opts.Port != nil {
		s.Port = int(*opts.Port)
	}
	if s.DSN != "" {
		s.TablePrefix = "demo" + strings.ToLower(rand.Text()[:5]) + "_"
	}
	return s
}

// contradicted describes the first setting that opts go against, if any.
func (s settings) contradicted(opts Options) string {
	switch {
	case opts.Port != nil && *opts.Port != 0 && int(*opts.Port) != s.Port:
		return fmt.Sprintf("--port %d", s.Port)
	case opts.XMPP != "" && opts.XMPP != s.XMPP:
		return "--xmpp " + string(s.XMPP)
	case opts.Attach != "" && opts.Attach != s.Attach:
		return "--attach " + string(s.Attach)
	case opts.DSN != "" && s.DSN == "":
		return "no --db"
	case opts.DSN != "" && opts.DSN != s.DSN:
		return "another --db" // not quoted, since it may hold a password
	}
	return ""
}

func (s settings) portAdvice(file string) string {
	if s.saved {
		return "stop what is using it, or change port in " + file
	}
	return "choose another --port, or --port 0 for a free one"
}
