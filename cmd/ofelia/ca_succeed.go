package main

import (
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

type caSucceedCmd struct {
	To         string       `arg:"" help:"A new directory for the new root and its certificates."`
	RootPKCS11 hardwareFlag `name:"root-pkcs11" placeholder:"URI" help:"Keep the new root's key on this smart card or HSM."`
}

func (*caSucceedCmd) Help() string {
	return `Members keep their keys, and nothing changes until they are given the new files. Every
member and wallet must trust the new root before any member uses its new certificate:
docs/upkeep.md has the steps.

Example:

	ofelia ca succeed ../federation-2046`
}

func (cmd *caSucceedCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	next, fresh, err := f.Succeed(cmd.To, cmd.RootPKCS11.uri)
	if err != nil {
		return local(err)
	}
	fingerprint := trust.Fingerprint(next.CA.Root)
	return c.print(map[string]any{"root": fingerprint, "certificates": listed(fresh)}, func(p *page) {
		(&caCmd{Dir: cmd.To}).describeFresh(p, fresh)
		p.linef("First add %s to every member's trust.roots, and %s to the broker's revocation_lists.",
			filepath.Join(cmd.To, federation.RootFile), filepath.Join(cmd.To, federation.RevocationListFile))
		p.linef("Then have each person run: ofelia wallet trust -- %s", fingerprint)
	})
}
