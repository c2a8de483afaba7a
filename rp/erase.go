package rp

import (
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// openTables opens the party's tables, and nothing else.
func openTables(ctx context.Context, cfg Config, admitBackup bool) (*node.Node, error) {
	return node.Open(ctx, cfg.Node, node.Options{Role: trust.RelyingParty, Migrations: migrations, Broker: cfg.Broker, Brokers: cfg.Brokers, AdmitBackup: admitBackup})
}

// Erase forgets a person, by the subject of her tokens: her requests, tokens and
// kept values, and how to reach her. With its keys gone, the party can read under
// none of her grants. The subject of a claim is its episode.
//
// It returns how many rows of each table went. It needs no network, and works
// while the party is open in this process or another.
func Erase(ctx context.Context, cfg Config, subject string) (map[string]int, error) {
	if subject == "" {
		return nil, errors.New("name the subject to erase")
	}
	n, err := openTables(ctx, cfg, false)
	if err != nil {
		return nil, err
	}
	defer n.Close()
	ids, err := store.Search(ctx, n.DB, "requests", "", func(rec *record) bool { return rec.concerns(subject) })
	if err != nil {
		return nil, err
	}
	erased := store.Tally{}
	err = n.DB.Erase(ctx, erased, func(e *store.Eraser) error {
		e.Delete(ctx, "requests", "id", ids...)
		e.Delete(ctx, "briefs", "id", ids...)
		e.Delete(ctx, "slots", "request", ids...)
		e.Delete(ctx, "kept", "request", ids...)
		e.Delete(ctx, "people", "id", n.DB.Blind(consent.RotationSlot(subject)))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return erased, n.DB.Scrub(ctx)
}

func (r *record) concerns(subject string) bool {
	hers := func(t *token) bool { return t != nil && t.Subject == subject }
	return r.Addressee == subject || hers(r.Token) || slices.ContainsFunc(r.Candidates, hers)
}

// AfterRestore makes a database that was put back from a backup safe to use.
// Call it while the party is closed.
//
// Unless everything is kept, kept values go, since their grants may have ended.
// With nothing kept, so do all requests, tokens and people, and the party asks
// again. It returns how many rows of each table went.
func AfterRestore(ctx context.Context, cfg Config, keep config.Keep) (map[string]int, error) {
	if err := keep.Validate(); err != nil {
		return nil, err
	}
	n, err := openTables(ctx, cfg, true)
	if err != nil {
		return nil, err
	}
	tables := map[config.Keep][]string{config.KeepNothing: {"kept", "briefs", "requests", "slots", "people"}, config.KeepEnrolments: {"kept"}}
	return n.FinishRestore(ctx, func(ended store.Tally) error { return n.DB.Clear(ctx, ended, tables[keep]...) })
}
