package doctor

import (
	"cmp"
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A link is a connection that the checks can ask through.
type link struct {
	*component.Conn
	cfg component.Config
}

// dial sends no presence, so a login to a running service's account gets none of its messages.
func dial(ctx context.Context, cfg component.Config) (*link, error) {
	var opts component.Options
	backstage.Of(&opts).Unannounced = true
	conn, err := component.Dial(ctx, cfg, opts)
	if err != nil {
		return nil, err
	}
	return &link{conn, cfg}, nil
}

func (e *examination) checkXMPP(ctx context.Context) {
	cfg := e.node.XMPP
	cfg.CAFile = e.node.Resolve(cfg.CAFile)
	if err := cfg.Validate(); err != nil {
		e.on("server").fail(Remedy{Fix: "Mend [xmpp]: nothing on the network is checked until then."}, "%v", err)
		return
	}
	reached := e.checkServer(ctx, cfg)
	guest, leave := e.admitGuest(ctx, cfg)
	defer leave()
	var own *link
	if !reached {
		e.on("secret").skip(remedyRetry, "the server cannot be reached")
	} else if own = e.checkSecret(ctx, cfg, guest); own != nil {
		defer own.Close()
	}

	e.checkBrokers(ctx, cmp.Or(own, guest))
	e.checkPubSub(ctx, own, guest)
	// These come last, since a server drops or stalls the connection that exceeds a limit.
	if own != nil {
		e.checkLimits(ctx, own)
	} else if reached {
		e.on("limits").skip(remedyStop, "those of a component can be tried only by attaching as it")
	}
	if guest != nil && e.broker != nil {
		e.checkLimits(ctx, guest)
	}
}

// checkSecret returns a link as the member itself, if it is safe to have one.
//
// A second connection as a component may replace the first (Prosody with
// kick_old) or take half of its stanzas (ejabberd). Silence does not prove that
// there is no first, since the way to it may be down. So only the operator's word
// allows attaching, and any sign of life overrules that.
func (e *examination) checkSecret(ctx context.Context, cfg component.Config, guest *link) *link {
	c := e.on("secret")
	cfg.Standby = false // or it would wait for the address
	if cfg.Replica != "" {
		// The shared address is the other replicas' too. This one has the same secret.
		cfg.Address, cfg.Replica = cfg.Replica, ""
	}
	if cfg.Component != "" {
		switch sign := e.signOfLife(ctx, cfg.Address, guest); {
		case sign != "" && e.Stopped:
			c.fail(Remedy{Fix: "Stop the service cleanly, or leave out --stopped."}, "not tried, in spite of --stopped: %s", sign)
			return nil
		case !e.Stopped:
			c.skip(remedyStop, "%s, and a second connection would disturb it", cmp.Or(sign, "the service may be running"))
			return nil
		}
	}
	own, err := dial(ctx, cfg)
	switch {
	case err == nil:
		c.ok("the server accepts it for %s", cfg.Address)
	case errors.Is(err, stanzas.Unavailable):
		c.fail(remedyServer(cfg), "%v", err)
	default:
		c.fail(remedySecret(cfg), "%v", err)
	}
	return own
}

// signOfLife says why a process may be attached at a component's address, if there is a reason.
func (e *examination) signOfLife(ctx context.Context, address string, guest *link) string {
	if guest != nil {
		switch accepted, err := backstage.Of(guest).Ping(ctx, address, 0); {
		case accepted:
			return "a process is attached as " + address
		case err != nil:
			return "a ping to " + address + " was neither answered nor turned back, so a process may be attached"
		}
	}
	if path := e.node.Resolve(e.node.Database.Path); path != "" && store.InUse(path) {
		return "a process has the database open, or died with it open"
	}
	return ""
}
