package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/pressly/goose/v3"
)

type mysqlEngine struct {
	dsn string
}

func (e mysqlEngine) connect() (readers, writers *sql.DB, err error) {
	// The parser's error could quote the password.
	cfg, err := mysql.ParseDSN(e.dsn)
	if err != nil || cfg.DBName == "" {
		return nil, nil, errors.New("database.dsn must look like user:password@tcp(host:3306)/name")
	}
	if cfg.Timeout == 0 {
		cfg.Timeout = 10 * time.Second
	}
	cfg.InterpolateParams = true // one round trip for a query, not three
	cfg.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(cfg)
	if err != nil {
		return nil, nil, err
	}
	pool := func() *sql.DB {
		db := sql.OpenDB(connector)
		db.SetMaxOpenConns(8)
		db.SetMaxIdleConns(8)
		db.SetConnMaxLifetime(3 * time.Minute)
		return db
	}
	return pool(), pool(), nil
}

func (mysqlEngine) exclusively(ctx context.Context, db *sql.DB, f func() error) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	var locked bool
	if err := conn.QueryRowContext(ctx, `SELECT GET_LOCK('ofelia migrations', 300)`).Scan(&locked); err != nil {
		return err
	}
	if !locked {
		return errors.New("another node has been migrating it for five minutes; try again when it is done")
	}
	err = f()
	_, releaseErr := conn.ExecContext(context.WithoutCancel(ctx), `DO RELEASE_LOCK('ofelia migrations')`)
	return errors.Join(err, releaseErr)
}

func (mysqlEngine) dialect() dialect {
	// Names are binary, so that no collation can make two of them equal.
	return dialect{goose.DialectMySQL, []string{"{name}", "VARBINARY(255)", "{blob}", "LONGBLOB", "{int}", "BIGINT"}}
}

// isolation makes each statement see what is committed when it runs, so that a
// read that follows a row lock is never from an older snapshot.
func (mysqlEngine) isolation() sql.IsolationLevel { return sql.LevelReadCommitted }

func (mysqlEngine) classify(err error) failure {
	const (
		tableExists  = 1050
		columnExists = 1060
		indexExists  = 1061
		entryExists  = 1062
		lockDeadlock = 1213
	)
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok {
		switch e.Number {
		case entryExists:
			return duplicateRow
		case tableExists, columnExists, indexExists:
			return duplicateDefinition
		case lockDeadlock:
			return deadlock
		}
	}
	return otherFailure
}
