package aa

import (
	"context"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// AfterRestore makes a database that was put back from a backup safe to serve,
// and says so in the audit log. Call it while the authority is stopped.
//
// Unless everything is kept, each grant ends with a final notice, each credential
// is withdrawn with its episodes, and invitations and visits go. With nothing
// kept, so do the links, and people enrol again. It returns how many rows of each
// table ended.
func AfterRestore(ctx context.Context, cfg Config, keep config.Keep) (map[string]int, error) {
	if err := keep.Validate(); err != nil {
		return nil, err
	}
	opts := nodeOptions(cfg.Broker)
	opts.AdmitBackup = true
	n, err := node.Open(ctx, cfg.Node, opts)
	if err != nil {
		return nil, err
	}
	a := &Authority{node: n}
	return n.FinishRestore(ctx, func(ended store.Tally) error {
		if err := a.loadClass(cfg); err != nil {
			return err
		}
		err := n.DB.Update(ctx, func(tx *store.Tx) error {
			return a.record(ctx, tx, AuditEntry{Action: ActionRollBack, Reason: "restored from a backup, keeping " + string(keep)})
		})
		if err != nil || keep == config.KeepEverything {
			return err
		}
		return a.distrust(ctx, keep, ended)
	})
}

func (a *Authority) distrust(ctx context.Context, keep config.Keep, ended store.Tally) error {
	grants, err := a.endGrants(ctx, stanzas.Revoked, `1 = 1`)
	if ended.Add("grants", grants); err != nil {
		return err
	}
	credentials, err := a.eachRow(ctx, "credentials", `id IN (SELECT link FROM @locators)`, nil, func(tx *store.Tx, link string) error {
		current, err := a.installed(ctx, tx, link, " FOR UPDATE")
		if err != nil {
			return err
		}
		// The revision stays, so that the wallet's next one outranks it.
		return a.install(ctx, tx, link, installed{Revision: current.Revision, Subject: current.Subject}, nil)
	})
	if ended.Add("credentials", credentials); err != nil {
		return err
	}
	tables := []string{invite.Table, "visits", "pages"}
	if keep == config.KeepNothing {
		tables = append(tables, "links")
	}
	return a.node.DB.Clear(ctx, ended, tables...)
}
