package aa

import (
	"context"

	"github.com/ofelia-federation/ofelia/aa/internal/sources"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// admitRead charges a read to whoever it is for, since all come from a broker. The
// query must have been opened first, or anyone could spend a party's allowance.
func (a *Authority) admitRead(ctx context.Context, g *grant) (_ context.Context, done func(), err error) {
	gate := a.node.Server.Gate
	if g.Role == "" {
		// Only a certified party can have sealed the query, and it sends through its own brokers.
		gate.Recognise(g.broker, limit.Relay)
	}
	if g.Episode != "" {
		done, err = gate.Urgent(g.Party.Address, stanzas.StateData, 1)
		return sources.Urgently(ctx), done, err
	}
	done, err = gate.Read(g.reader(), 1)
	return sources.For(ctx, g.reader()), done, err
}

// reader is whose share of the limits a grant's reads and watches take. A person's
// address costs nothing, so all who have a role from one wallet share.
func (g *grant) reader() string {
	if g.Role != "" {
		return "link " + g.link
	}
	return g.Party.Address
}

// checkRoomForGrant needs the link to be locked.
func (a *Authority) checkRoomForGrant(ctx context.Context, tx *store.Tx, link string) error {
	var live int
	err := tx.Row(ctx, `SELECT COUNT(*) FROM @grants WHERE link = ? AND ended = 0 AND expires > ?`, link, a.node.Now().Unix()).Scan(&live)
	if most := a.node.Limits.GrantsPerWallet; err == nil && live >= most {
		a.node.Metrics.Limited("grants")
		return stanzas.Errorf(stanzas.TooLarge, "the authority holds %d live grants for one wallet at most; revoke one first", most)
	}
	return err
}

// mayOpenEpisode repeats the broker's limit, which a source that only publishes on the nodes escapes.
func (a *Authority) mayOpenEpisode(source string) bool {
	if a.openings.Allow(source, 1) {
		return true
	}
	a.node.Metrics.Limited("episodes")
	a.node.Log.Warn("refused an event, since its source has spent limits.episodes_per_day", "source", source)
	return false
}
