package store

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"strings"

	"github.com/pressly/goose/v3"
)

type dialect struct {
	name goose.Dialect
	// words are pairs of a word in our SQL and the engine's word for it.
	words []string
	// tables is the query for the names of all tables.
	tables string
}

func (db *DB) migrate(ctx context.Context, files fs.FS) error {
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return err
	}
	var migrations []*goose.Migration
	for _, name := range names {
		version, err := goose.NumericComponent(name)
		if err != nil {
			return err
		}
		script, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		up := &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error { return db.runScript(ctx, tx, string(script)) }}
		migrations = append(migrations, goose.NewGoMigration(version, up, nil))
	}
	provider, err := goose.NewProvider(db.engine.dialect().name, db.writers, nil,
		goose.WithGoMigrations(migrations...),
		goose.WithTableName(db.rewriter.Replace("@schema_version")),
		goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	current, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if current > known {
		return fmt.Errorf("its tables are at version %d, and this release knows only version %d; upgrade OFELIA", current, known)
	}
	_, err = provider.Up(ctx)
	return err
}

func (db *DB) runScript(ctx context.Context, tx *sql.Tx, script string) error {
	for statement := range strings.SplitSeq(script, ";\n") {
		if strings.TrimSpace(statement) == "" {
			continue
		}
		// MySQL commits each definition by itself, so a migration that was
		// interrupted meets what it had already made.
		_, err := tx.ExecContext(ctx, db.rewriter.Replace(strings.ReplaceAll(statement, "{tag}", "'"+db.Tag("")+"'")))
		if failure := db.engine.classify(err); err != nil && failure != duplicateDefinition && failure != duplicateRow {
			return err
		}
	}
	return nil
}
