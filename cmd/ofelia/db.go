package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
)

type dbCmd struct {
	Backup   dbBackupCmd   `cmd:"" help:"Copy a SQLite database, also while it is in use."`
	Restore  dbRestoreCmd  `cmd:"" help:"Put a backup in place of a SQLite database."`
	Restored dbRestoredCmd `cmd:"" help:"Make a database safe that you have restored by other means."`
	Rekey    dbRekeyCmd    `cmd:"" help:"Put a database under a new database.key."`
}

func (*dbCmd) Help() string {
	return `These commands take the configuration of a broker, an authority, a relying party or a
gateway, and need no XMPP server.

Example:

	ofelia db backup -c university.toml monday.db`
}

type dbBackupCmd struct {
	File string `arg:"" help:"A new file."`
	configFlag
}

func (*dbBackupCmd) Help() string {
	return `The copy cannot be read without the database.key of today. Keep the two apart.

Example:

	ofelia db backup -c university.toml monday.db`
}

func (cmd *dbBackupCmd) Run(ctx context.Context, c *console) error {
	_, path, err := loadSQLiteOwner(c, cmd.Config, "back it up with mysqldump --single-transaction")
	if err != nil {
		return err
	}
	if err := store.Backup(ctx, path, cmd.File, time.Now()); err != nil {
		return err
	}
	return c.print(map[string]any{"file": cmd.File}, func(p *page) { p.linef("Wrote %s.", cmd.File) })
}

// keepFlags belong to the commands that follow a restore.
type keepFlags struct {
	Keep config.Keep `default:"nothing" enum:"nothing,enrolments,everything" help:"What to believe of the backup: nothing, enrolments or everything."`
	yesFlag
}

func (f keepFlags) describe(p *page, ended map[string]int) {
	if len(ended) > 0 {
		describeTally(p, "ENDED", ended)
	}
	switch f.Keep {
	case config.KeepEnrolments:
		p.row("A wallet that was replaced, frozen or erased after the backup works again.")
	case config.KeepEverything:
		p.row("All that was revoked, withdrawn, used or replaced after the backup works again.")
	case config.KeepNothing:
	}
	p.row("Erase again everyone who was erased after the backup.")
}

type dbRestoreCmd struct {
	File string `arg:"" help:"What \"ofelia db backup\" wrote."`
	configFlag
	keepFlags
}

func (*dbRestoreCmd) Help() string {
	return `Stop the service first. A backup knows nothing of later revocations, so by default all
that gives access ends: at an authority, every grant, emergency credential and enrolment.
Read docs/upkeep.md before you choose --keep.

Example:

	ofelia db restore -c university.toml monday.db`
}

func (cmd *dbRestoreCmd) Run(ctx context.Context, c *console) error {
	owner, path, err := loadSQLiteOwner(c, cmd.Config, "restore it with the server's tools, and then run `ofelia db restored`")
	if err != nil {
		return err
	}
	if err := cmd.confirm(ctx, c, fmt.Sprintf("This replaces %s. %s", path, owner.consequence(cmd.Keep))); err != nil {
		return err
	}
	var ended map[string]int
	restored, err := store.Restore(ctx, path, cmd.File, func(draft string) (err error) {
		owner.Database.Path = draft
		ended, err = owner.afterRestore(ctx, cmd.Keep)
		return err
	})
	if err != nil {
		return local(err)
	}
	return c.print(map[string]any{"taken": restored.Taken, "replaced": restored.Replaced, "ended": ended}, func(p *page) {
		p.linef("Restored the backup of %s.", moment(restored.Taken))
		cmd.describe(p, ended)
		if restored.Replaced != "" {
			p.linef("The earlier database is now %s. Delete its directory when you no longer need it.", restored.Replaced)
		}
	})
}

type dbRestoredCmd struct {
	configFlag
	keepFlags
}

func (*dbRestoredCmd) Help() string {
	return `Run it after restoring MySQL, a disk or a virtual machine, before any replica starts. It
ends what "ofelia db restore" does.

Example:

	ofelia db restored -c university.toml`
}

func (cmd *dbRestoredCmd) Run(ctx context.Context, c *console) error {
	owner, err := loadDatabaseOwner(c, cmd.Config)
	if err != nil {
		return err
	}
	if err := cmd.confirm(ctx, c, owner.consequence(cmd.Keep)); err != nil {
		return err
	}
	ended, err := owner.afterRestore(ctx, cmd.Keep)
	if err != nil {
		return local(err)
	}
	return c.print(map[string]any{"ended": ended}, func(p *page) { cmd.describe(p, ended) })
}

type dbRekeyCmd struct {
	Key string `arg:"" help:"A file with the new key: 32 random bytes in base64."`
	configFlag
}

func (*dbRekeyCmd) Help() string {
	return `Make the key with "openssl rand -base64 32". Services that are running carry on. Earlier
backups still need the old key.

Example:

	ofelia db rekey -c university.toml university/database-2.key`
}

func (cmd *dbRekeyCmd) Run(ctx context.Context, c *console) error {
	owner, err := loadDatabaseOwner(c, cmd.Config)
	if err != nil {
		return err
	}
	if err := node.Rewrap(ctx, *owner.Node, cmd.Key); err != nil {
		return local(err)
	}
	return c.print(map[string]any{"key": cmd.Key}, func(p *page) {
		p.linef("The database is now under %s. Point database.key at it before anything starts again.", cmd.Key)
	})
}

// loadSQLiteOwner also returns the database's path. The advice is for one that has none.
func loadSQLiteOwner(c *console, file, advice string) (databaseOwner, string, error) {
	owner, err := loadDatabaseOwner(c, file)
	if err != nil {
		return owner, "", err
	}
	if owner.Database.Path == "" {
		return owner, "", errors.New("the database is not a SQLite file; " + advice)
	}
	return owner, owner.Resolve(owner.Database.Path), nil
}
