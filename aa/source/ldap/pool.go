package ldap

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const (
	maxConnections = 8
	// patience bounds a search whose caller would wait for ever.
	patience = 10 * time.Second
)

var errClosed = errors.New("the source is closed")

// A pool shares a few connections, making them as they are needed.
type pool struct {
	server *server
	busy   chan struct{}    // holds a token for each search in progress
	idle   chan *connection // sent to only while holding a token
	life   context.Context
	end    context.CancelFunc
}

func newPool(s *server) *pool {
	p := &pool{server: s, busy: make(chan struct{}, maxConnections), idle: make(chan *connection, maxConnections)}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

// search returns the whole of a result, or an error.
func (p *pool) search(ctx context.Context, request *ldap.SearchRequest) (*ldap.SearchResult, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	defer context.AfterFunc(p.life, cancel)()
	select {
	case p.busy <- struct{}{}:
		defer func() { <-p.busy }()
	case <-p.life.Done():
		return nil, errClosed
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", errUnreachable, ctx.Err())
	}

	select {
	case c := <-p.idle:
		// The server may have dropped it meanwhile, which a new one puts right.
		result, err := p.searchOn(ctx, c, request)
		if !errors.Is(err, errUnreachable) || ctx.Err() != nil {
			return result, err
		}
	default:
	}
	c, err := p.server.connect(ctx)
	if err != nil {
		return nil, err
	}
	return p.searchOn(ctx, c, request)
}

// searchOn keeps c for later if all goes well, and otherwise closes it.
func (p *pool) searchOn(ctx context.Context, c *connection, request *ldap.SearchRequest) (result *ldap.SearchResult, err error) {
	err = c.within(ctx, func() (err error) {
		result, err = c.Search(request)
		return explain(err)
	})
	if err != nil {
		c.close()
		return nil, err
	}
	select {
	case p.idle <- c:
	default:
		c.close()
	}
	return result, nil
}

// close interrupts the searches in progress, and takes every token so that no
// other begins. It is called once.
func (p *pool) close() {
	p.end()
	for range maxConnections {
		p.busy <- struct{}{}
	}
	close(p.idle)
	for c := range p.idle {
		c.close()
	}
}
