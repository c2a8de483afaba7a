package doctor

import (
	"context"
	"io"
	"log/slog"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
)

func (e *examination) inspect(ctx context.Context, cfg config.Node) (store.Inspection, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	database, err := node.DatabaseOf(cfg)
	if err != nil {
		return store.Inspection{}, err
	}
	database.TablePrefix += e.tables
	return store.Inspect(ctx, database)
}

// checkDatabase compares the database with a fresh one, which is zero if none could be made.
func (e *examination) checkDatabase(ctx context.Context, fresh store.Inspection) {
	c := e.on("database")
	found, err := e.inspect(ctx, e.node)
	switch {
	case err != nil:
		c.fail(Remedy{Fix: "Check [database], that a server is running, and that this user may read the file or log in."}, "%v", err)
	case found.Owner == "":
		c.ok("%s has no tables yet; the %s makes them when it starts", found.Engine, e.role)
	case fresh.Owner != "" && found.Owner != fresh.Owner:
		c.fail(Remedy{Fix: "Give each member its own database or database.table_prefix."}, "it belongs to a member of the role %s", found.Owner)
	case found.Unfit != nil:
		c.fail(Remedy{}, "%v", found.Unfit)
	case !found.KeyFits:
		c.fail(Remedy{Fix: "Point database.key at the file that the database was created with."}, "database.key does not unlock it")
	case fresh.Owner != "" && found.Version > fresh.Version:
		c.fail(Remedy{Fix: "Upgrade OFELIA."}, "its tables are at version %d, and this release knows only version %d", found.Version, fresh.Version)
	case found.Version < fresh.Version:
		c.warn(Remedy{Fix: "Back it up first: there is no way back."}, "the next start takes its tables from version %d to %d", found.Version, fresh.Version)
	default:
		c.ok("%s, with tables at version %d, and the key fits", found.Engine, found.Version)
	}
	if strings.HasPrefix(e.node.Resolve(e.node.Database.Path), "/etc/") {
		c.warn(Remedy{Fix: "Move it to /var/lib/ofelia/NAME/, and set database.path."}, "it is under /etc, where the packaged services cannot write")
	}
	if found.Variables != nil {
		e.checkDurability(found.Variables)
	}
}

// checkDurability is for MySQL. The store sets SQLite's own durability.
func (e *examination) checkDurability(variables map[string]string) {
	c := e.on("durability")
	need := func(status Status, name, value, otherwise string) {
		if !strings.EqualFold(variables[name], value) {
			c.add(status, Remedy{Fix: "Set " + name + " = " + value + " under [mysqld], and restart the server."}, "%s is %s, so %s", name, variables[name], otherwise)
		}
	}
	need(Failed, "innodb_flush_log_at_trx_commit", "1", "a crash can bring back a revoked grant")
	need(Failed, "default_storage_engine", "InnoDB", "new tables may have no transactions")
	need(Failed, "read_only", "OFF", "nothing can be saved")
	if variables["log_bin"] == "ON" {
		need(Warning, "sync_binlog", "1", "a standby can miss a revocation after a crash")
	}
	c.okUnlessFaulted("each commit is on disk before it is acknowledged")
}

// checkSources asks each of an authority's sources about a subject that it does not have.
func (e *examination) checkSources(ctx context.Context) {
	c, sources := e.on("source"), e.authority.Sources
	if len(sources) == 0 {
		sources = []source.Config{e.authority.Source}
	}
	for i, cfg := range sources {
		if err := trySource(ctx, cfg, e.node.Dir); err != nil {
			c.fail(Remedy{Fix: "docs/sources.md has each kind's settings, and `ofelia aa inspect` shows what a file offers."}, "source %d: %v", i+1, err)
		} else {
			c.ok("source %d opens and answers", i+1)
		}
	}
}

func trySource(ctx context.Context, cfg source.Config, dir string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	opened, err := source.Open(cfg, dir, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	if closer, ok := opened.(io.Closer); ok {
		defer closer.Close()
	}
	_, err = opened.Attributes(ctx, scratchName())
	return err
}
