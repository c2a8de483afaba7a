package main

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

type caCmd struct {
	Dir string `default:"." help:"The federation's directory."`

	Issue   caIssueCmd   `cmd:"" help:"Add a member, or certify a signing request."`
	Renew   caRenewCmd   `cmd:"" help:"Certify a member's keys for two more years."`
	Revoke  caRevokeCmd  `cmd:"" help:"Revoke all of a member's certificates."`
	CRL     caCRLCmd     `cmd:"" name:"crl" help:"Sign the revocation list again, before it goes stale."`
	Succeed caSucceedCmd `cmd:"" help:"Make a new root, and certify every member under it."`
	List    caListCmd    `cmd:"" help:"List every certificate that was issued."`
}

func (*caCmd) Help() string {
	return `These commands need the root's key, and no network.

Example:

	ofelia ca --dir federation list`
}

func (cmd *caCmd) open() (*federation.Federation, error) { return federation.Open(cmd.Dir, time.Now) }

func (cmd *caCmd) path(name string) string { return filepath.Join(cmd.Dir, name) }

type caListCmd struct{}

func (*caListCmd) Help() string {
	return `Example:

	ofelia ca list`
}

func (*caListCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	issued, err := f.Issued()
	if err != nil {
		return err
	}
	return printWithList(c, f, issued, func(*page) {})
}

type caRenewCmd struct {
	Member  string       `arg:"" help:"The member's name or address."`
	NewKeys bool         `help:"Replace its signing keys with new ones, in its key files."`
	PKCS11  hardwareFlag `name:"pkcs11" placeholder:"URI" help:"Replace its signing keys with new ones, made on this smart card or HSM."`
}

func (*caRenewCmd) Help() string {
	return `The assurance level stays the same, as do the keys without --new-keys or --pkcs11. Enrolments
and grants carry on. An authority's class certificate is renewed too, unless it already lasts as long.

Example:

	ofelia ca renew university`
}

func (cmd *caRenewCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	var fresh, old []federation.Certificate
	if f.Hardware = cmd.PKCS11.uri; f.Hardware == nil && !cmd.NewKeys {
		fresh, err = f.Renew(cmd.Member)
	} else {
		fresh, old, err = f.Rekey(cmd.Member)
	}
	if err != nil {
		return local(err)
	}
	return c.print(map[string]any{"certificates": fresh}, func(p *page) {
		ca.describeFresh(p, fresh)
		p.row("Give the member what was written, and restart it.")
		for _, cert := range old {
			p.linef("The .key file beside %s now names the new key. Once the old one is out of use: ofelia ca revoke %s", ca.path(cert.File()), cert.Serial)
			if cert.Member != nil && slices.Contains(cert.Member.Roles, trust.RelyingParty) {
				p.row("That also stops the grants that were given under the old certificate.")
			}
		}
	})
}

// listFlag belongs to the commands that sign a revocation list.
type listFlag struct {
	For duration `default:"30d" help:"How long until the new list goes stale."`
}

type caRevokeCmd struct {
	Member string `arg:"" help:"The member's name or address; or a serial, for the certificates on one key."`
	listFlag
}

func (*caRevokeCmd) Help() string {
	return `Renewed and class certificates are revoked too. This cannot be undone.

Example:

	ofelia ca revoke shop`
}

func (cmd *caRevokeCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	revoked, err := f.RevokeMember(cmd.For.Duration, cmd.Member)
	if err != nil {
		return err
	}
	return printWithList(c, f, revoked, func(p *page) {
		p.linef("Members notice within %s of the broker having %s.", duration{trust.RefreshInterval}, ca.path(federation.RevocationListFile))
	})
}

type caCRLCmd struct{ listFlag }

func (*caCRLCmd) Help() string {
	return `Once the list is stale, members refuse every certificate. Run this weekly, and copy
ca/revoked.crl to the broker if it runs elsewhere.

Example:

	ofelia ca crl`
}

func (cmd *caCRLCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	list, err := f.Revoke(cmd.For.Duration)
	if err != nil {
		return err
	}
	file := ca.path(federation.RevocationListFile)
	return c.print(map[string]any{"file": file, "revoked": len(list.RevokedCertificateEntries), "stale": list.NextUpdate}, func(p *page) {
		p.linef("Signed %s. It goes stale on %s.", file, moment(list.NextUpdate))
	})
}

// printWithList prints certificates, and when the revocation list goes stale.
func printWithList(c *console, f *federation.Federation, certificates []federation.Certificate, advise func(*page)) error {
	list, err := f.RevocationList()
	if err != nil {
		return err
	}
	return c.print(map[string]any{"certificates": listed(certificates), "stale": list.NextUpdate}, func(p *page) {
		p.row("MEMBER", "STATUS", "EXPIRES", "SERIAL", "CERTIFIES")
		for _, cert := range certificates {
			p.row(cert.Holder, string(cert.Status), cert.Expires.Format(time.DateOnly), cert.Serial, certified(cert))
		}
		p.linef("The revocation list is good until %s.", moment(list.NextUpdate))
		advise(p)
	})
}

func (cmd *caCmd) describeFresh(p *page, fresh []federation.Certificate) {
	for _, cert := range fresh {
		p.linef("Wrote %s, good until %s: %s", cmd.path(cert.File()), cert.Expires.Format(time.DateOnly), certified(cert))
	}
}

func certified(cert federation.Certificate) string {
	if cert.Class != nil {
		return "class " + cert.Class.Name + ", vouching for " + strings.Join(cert.Class.Vouches, " ")
	}
	roles := make([]string, len(cert.Member.Roles))
	for i, role := range cert.Member.Roles {
		roles[i] = string(role)
	}
	text := strings.Join(roles, ",") + " " + cert.Member.Name + " (" + cert.Member.Address + ")"
	if cert.Member.Assurance != "" {
		text += ", at " + cert.Member.Assurance + " assurance"
	}
	return text
}
