package node

import (
	"context"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	// A replica steps aside when its database has failed failedProbes in a row.
	probeInterval = time.Second
	probeTimeout  = 2 * time.Second
	failedProbes  = 2
)

// IsReplica reports whether other processes share the node's address, so that
// any of them may get what is pushed to it.
func (n *Node) IsReplica() bool { return n.xmpp.Replica != "" }

// stepAside leaves a replica's new work to the others.
func (n *Node) stepAside() {
	if conn, err := n.conn(); err == nil {
		backstage.Of(conn).StepAside()
	}
}

// serveWhileAble keeps a replica off the shared address while it has no
// database. The server would go on giving it work, to be refused.
func (n *Node) serveWhileAble(ctx context.Context, conn *component.Conn) {
	for failures := 0; pulse.Wait(ctx, nil, probeInterval) == nil; {
		probe, cancel := context.WithTimeout(ctx, probeTimeout)
		_, err := store.Exists(probe, n.DB, `SELECT 1 FROM @settings LIMIT 1`)
		cancel()
		switch {
		case ctx.Err() != nil, n.draining.Load():
			return
		case err != nil:
			if failures++; failures == failedProbes {
				backstage.Of(conn).StepAside()
				n.Log.Warn("left the shared address until the database answers", "cause", err)
			}
		default:
			if failures >= failedProbes {
				backstage.Of(conn).StepBack()
				n.Log.Info("the database answers; returning to the shared address")
			}
			failures = 0
		}
	}
}
