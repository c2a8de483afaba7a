package store

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxPrepared is for each connection.
const maxPrepared = 256

// A preparing connector's connections keep their statements. SQLite takes longer
// to parse one than to run it, and database/sql keeps only those that it is asked
// to, which a transaction on a pool of one cannot do.
type preparing struct{ driver.Connector }

type fullConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.SessionResetter
	driver.Validator
}

type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

type preparingConn struct {
	fullConn
	idle *simplelru.LRU[string, statement]
}

var errLimitedDriver = errors.New("the SQLite driver does not take contexts")

func (p preparing) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := p.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	full, ok := conn.(fullConn)
	if !ok {
		return nil, errors.Join(errLimitedDriver, conn.Close())
	}
	// One more than is ever kept, since an eviction would not close its statement.
	idle, err := simplelru.NewLRU[string, statement](maxPrepared+1, nil)
	return &preparingConn{fullConn: full, idle: idle}, err
}

// take gives out a statement until it is put back, so that no two queries share one.
func (c *preparingConn) take(ctx context.Context, query string) (statement, error) {
	if s, ok := c.idle.Peek(query); ok {
		c.idle.Remove(query)
		return s, nil
	}
	prepared, err := c.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	s, ok := prepared.(statement)
	if !ok {
		return nil, errors.Join(errLimitedDriver, prepared.Close())
	}
	return s, nil
}

func (c *preparingConn) putBack(query string, s statement) {
	if c.idle.Contains(query) {
		_ = s.Close()
	} else if c.idle.Add(query, s); c.idle.Len() > maxPrepared {
		_, oldest, _ := c.idle.RemoveOldest()
		_ = oldest.Close()
	}
}

func (c *preparingConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	s, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	defer c.putBack(query, s)
	return s.ExecContext(ctx, args)
}

func (c *preparingConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	s, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	rows, err := s.QueryContext(ctx, args)
	if err != nil {
		c.putBack(query, s)
		return nil, err
	}
	return &lentRows{Rows: rows, giveBack: func() { c.putBack(query, s) }}, nil
}

func (c *preparingConn) Close() error {
	for _, s := range c.idle.Values() {
		_ = s.Close()
	}
	c.idle.Purge()
	return c.fullConn.Close()
}

// lentRows hold their statement until they are closed.
type lentRows struct {
	driver.Rows
	giveBack func()
}

func (r *lentRows) Close() error {
	defer r.giveBack()
	return r.Rows.Close()
}
