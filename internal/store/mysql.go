package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"maps"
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
	forReading, err := mysql.NewConnector(cfg)
	if err != nil {
		return nil, nil, err
	}
	forWriting, err := mysql.NewConnector(withIdleLimit(cfg))
	if err != nil {
		return nil, nil, err
	}
	pool := func(connector driver.Connector) *sql.DB {
		db := sql.OpenDB(connector)
		db.SetMaxOpenConns(8)
		db.SetMaxIdleConns(8)
		db.SetConnMaxLifetime(3 * time.Minute)
		return db
	}
	readers, writers = pool(forReading), pool(forWriting)
	writers.SetConnMaxIdleTime(idleLimit / 3)
	return readers, writers, nil
}

// idleLimit is how long the server keeps a silent writer. A replica whose machine
// is lost in a transaction would otherwise hold its locks, the audit log's among
// them, against all the others for hours.
const idleLimit = 15 * time.Second

// withIdleLimit yields to a wait_timeout in the DSN.
func withIdleLimit(cfg *mysql.Config) *mysql.Config {
	limited := cfg.Clone()
	limited.Params = map[string]string{"wait_timeout": fmt.Sprint(idleLimit.Seconds())}
	maps.Copy(limited.Params, cfg.Params)
	return limited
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
	return dialect{
		name:   goose.DialectMySQL,
		words:  []string{"{name}", "VARBINARY(255)", "{blob}", "LONGBLOB", "{int}", "BIGINT"},
		tables: `SHOW TABLES`,
	}
}

// markInUse has nothing to do: the operator restores MySQL with its own tools.
func (mysqlEngine) markInUse() (io.Closer, error) { return io.NopCloser(nil), nil }

func (mysqlEngine) deleteBatch(table, where string) string {
	return fmt.Sprintf(`DELETE FROM %s WHERE %s LIMIT %d`, table, where, Batch)
}

// begin has each statement see what is committed when it runs, so that a read
// that follows a row lock is never from an older snapshot.
func (mysqlEngine) begin(ctx context.Context, writers *sql.DB) (transaction, error) {
	return writers.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
}

func (mysqlEngine) during(ctx context.Context) context.Context { return ctx }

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
