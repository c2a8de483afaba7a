package gateway

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
)

// openTables opens the gateway's own tables, and nothing else.
func openTables(ctx context.Context, cfg Config, admitBackup bool) (*node.Node, error) {
	own := cfg.Node
	own.Database.TablePrefix += "gateway_"
	return node.Open(ctx, own, node.Options{Role: trust.RelyingParty, Migrations: files, Broker: cfg.Broker, Brokers: cfg.Brokers, AdmitBackup: admitBackup})
}

// Erase is [rp.Erase] for a gateway. It also deletes the person's sessions, with
// their codes and tokens. The subject is the gateway's own for her, or one that an
// application was given in a session that the gateway still holds.
//
// Applications are not told: erase her there too.
func Erase(ctx context.Context, cfg Config, subject string) (map[string]int, error) {
	if subject == "" {
		return nil, errors.New("name the subject to erase")
	}
	n, err := openTables(ctx, cfg, false)
	if err != nil {
		return nil, err
	}
	defer n.Close()
	g := &Gateway{cfg: cfg, node: n, db: n.DB}
	if subject, err = g.ownSubject(ctx, subject); err != nil {
		return nil, err
	}
	// Without her tokens, no new session can begin.
	erased, err := rp.Erase(ctx, cfg.Config, subject)
	if err != nil {
		return nil, err
	}
	if err := g.eraseSessions(ctx, subject, erased); err != nil {
		return erased, err
	}
	return erased, g.db.Scrub(ctx)
}

// ownSubject returns the person whom an application knows as subject, or else subject itself.
func (g *Gateway) ownSubject(ctx context.Context, subject string) (string, error) {
	own := subject
	_, err := store.Search(ctx, g.db, "sessions", "", func(s *session) bool {
		if g.alias(s) == subject {
			own = s.Consent.Subject
		}
		return false
	})
	return own, err
}

// alias returns the subject that a session's application knows, if it is still served.
func (g *Gateway) alias(s *session) string {
	if s.Protocol == samlProtocol {
		return g.pairwise(samlProtocol+" service "+s.App, s.Consent)
	}
	clients := g.cfg.Gateway.Clients
	if i := slices.IndexFunc(clients, func(c Client) bool { return c.ID == s.App }); i >= 0 {
		return g.pairwise((&client{Client: clients[i]}).sector(), s.Consent)
	}
	return ""
}

func (g *Gateway) eraseSessions(ctx context.Context, subject string, erased store.Tally) error {
	hers := func(s *session) bool { return s.Consent.Subject == subject }
	sessions, err1 := store.Search(ctx, g.db, "sessions", "", hers)
	logouts, err2 := store.Search(ctx, g.db, "logouts", "", hers)
	authorisations, err3 := store.Search(ctx, g.db, "authorisations", "", func(a *authorisation) bool { return hers(&a.Session) })
	if err := errors.Join(err1, err2, err3); err != nil {
		return err
	}
	return g.db.Erase(ctx, erased, func(e *store.Eraser) error {
		e.Delete(ctx, "sessions", "id", sessions...)
		e.Delete(ctx, "logouts", "id", logouts...)
		e.Delete(ctx, "authorisations", "id", authorisations...)
		e.Delete(ctx, "authorisations", "session", sessions...)
		e.Delete(ctx, "tickets", "authorisation", authorisations...)
		return nil
	})
}

// AfterRestore is [rp.AfterRestore] for a gateway. Unless everything is kept, it
// also signs everyone out, since a session may have ended or a code been used.
func AfterRestore(ctx context.Context, cfg Config, keep config.Keep) (map[string]int, error) {
	ended, err := rp.AfterRestore(ctx, cfg.Config, keep)
	if err != nil {
		return nil, err
	}
	n, err := openTables(ctx, cfg, true)
	if err != nil {
		return nil, err
	}
	own, err := n.FinishRestore(ctx, func(own store.Tally) error {
		if keep == config.KeepEverything {
			return nil
		}
		return n.DB.Clear(ctx, own, "signins", "sessions", "authorisations", "tickets", "saml_claims")
	})
	maps.Copy(ended, own)
	return ended, err
}
