package main

import (
	"path/filepath"
	"time"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

type initCmd struct {
	Dir            string       `arg:"" optional:"" default:"." help:"Where to create it (default: here)."`
	Name           string       `default:"Example Federation" help:"What wallets show for the federation and its broker."`
	Domain         string       `default:"ofelia.localhost" help:"The XMPP domain."`
	BOSH           string       `name:"bosh" default:"http://127.0.0.1:5280/http-bind" help:"The server's BOSH URL, as wallets reach it."`
	Component      string       `default:"127.0.0.1:5347" help:"The server's component listener."`
	Attach         string       `enum:"component,bosh" default:"component" help:"How members attach: component or bosh."`
	TLS            bool         `name:"tls" help:"The component listener is behind TLS."`
	AllowPlaintext bool         `help:"Waive TLS for a server that is not on loopback."`
	RootPKCS11     hardwareFlag `name:"root-pkcs11" placeholder:"URI" help:"Make the root's key on this smart card or HSM, or use the key there that the URI names."`
	PKCS11         hardwareFlag `name:"pkcs11" placeholder:"URI" help:"Make the members' signing keys on this one."`
	assuranceFlag
}

func (*initCmd) Help() string {
	return `Writes a root, a broker, an authority with fictional data, a relying party, and matching
settings for Prosody and ejabberd. It never overwrites a file.

Example:

	ofelia init federation --name "Coastal Health" --domain id.example.org \
	    --bosh https://id.example.org/http-bind`
}

func (cmd *initCmd) Run(c *console) error {
	site := federation.Site{
		Domain: cmd.Domain, BOSH: cmd.BOSH, Component: cmd.Component,
		OverBOSH: cmd.Attach == "bosh", TLS: cmd.TLS, AllowPlaintext: cmd.AllowPlaintext,
	}
	if err := site.Validate(); err != nil {
		return usagef("%w; see `ofelia init --help`", err)
	}
	// The name goes into the broker's certificate.
	broker := trust.Member{Address: cmd.Domain, Name: cmd.Name, Roles: []trust.Role{trust.Broker}}
	if err := broker.Validate(); err != nil {
		return usagef("--name: %w", err)
	}
	broker.Assurance = cmd.Assurance
	if err := broker.Validate(); err != nil {
		return usagef("--assurance: %w", err)
	}
	f, err := federation.Init(cmd.Dir, cmd.Name, cmd.Assurance, site, federation.Hardware{Root: cmd.RootPKCS11.uri, Members: cmd.PKCS11.uri}, time.Now)
	if err != nil {
		return local(err)
	}
	list, err := f.RevocationList()
	if err != nil {
		return err
	}
	in := func(name string) string { return filepath.Join(cmd.Dir, name) }
	config := func(member string) string { return in(federation.ConfigFile(member)) }
	return c.print(map[string]any{
		"dir":       cmd.Dir,
		"broker":    config(federation.FirstBroker),
		"authority": config(federation.FirstAuthority), "relying_party": config(federation.FirstParty),
		"prosody": in(federation.ProsodyFile), "ejabberd": in(federation.EjabberdFile),
		"stale": list.NextUpdate,
	}, func(p *page) { cmd.describeNextSteps(p, list.NextUpdate) })
}

func (cmd *initCmd) describeNextSteps(p *page, stale time.Time) {
	broker, authority := federation.ConfigFile(federation.FirstBroker), federation.ConfigFile(federation.FirstAuthority)
	p.linef("Created %s in %s. Next, from that directory:", cmd.Name, cmd.Dir)
	p.row()
	p.linef("1. Add %s to Prosody, or %s to ejabberd, and restart it.", federation.ProsodyFile, federation.EjabberdFile)
	p.row("   Prosody needs LuaDBI's SQLite driver (on Debian, lua-dbi-sqlite3).")
	if cmd.Attach == "bosh" {
		p.row("   Create the accounts that are listed at the end of that file.")
	} else {
		p.row("   On ejabberd, components that share a listener can send in each other's names:")
		p.row("   give each one that someone else runs a listener of its own.")
	}
	p.row("2. Start the services:")
	p.linef("     ofelia broker serve -c %s &", broker)
	p.linef("     ofelia aa serve -c %s &", authority)
	p.row("3. Set up a wallet, and ask it for something:")
	p.linef(`     ofelia wallet --dir alice scan "$(ofelia broker invite -c %s)"`, broker)
	p.linef(`     ofelia wallet --dir alice scan "$(ofelia aa invite -c %s student)"`, authority)
	p.linef("     ofelia rp ask -c %s edu.student", federation.ConfigFile(federation.FirstParty))
	p.row()
	p.linef("The revocation list goes stale after %d days, on %s, and then every read is refused.", trust.RevocationListLifetime/day, stale.Format(time.DateOnly))
	p.row("Have `ofelia ca crl` run every week.")
	root := federation.RootKeyFile
	if cmd.RootPKCS11.uri != nil {
		root = "the root's PKCS #11 token and its PIN"
	}
	p.linef("Whoever has %s controls the federation. Back up ca/, and keep it private.", root)
}
