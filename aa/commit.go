package aa

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/batch"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// maxCommitted bounds a transaction, and so how long a revocation waits for one.
	maxCommitted = 64
	// commitPatience keeps a transaction that is stuck from holding up every read.
	commitPatience = 50 * time.Millisecond
)

// A disclosure is a reply that is ready, and may not leave until it is committed.
type disclosure struct {
	grant *grant
	// within is what the reply was made within.
	within scope
	nonce  string
	entry  AuditEntry
	// once, if set, is spent as a nonce is. If it has been, the entry is left out.
	once string
	// pages are kept for the reader to fetch.
	pages []string
}

// A verdict is what the commit found. A notice or an error withholds the reply.
type verdict struct {
	notice string
	err    error
}

type commits = batch.Queue[disclosure, string]

// commit checks again that the grant allows all that a reply was made within,
// spends its nonce, counts it and logs it. If the grant has ended, it returns the
// notice. Reads that come together share a transaction, and so one write to disk.
func (a *Authority) commit(ctx context.Context, d disclosure) (notice string, err error) {
	lane := d.grant.Episode // a claim's reads take its lock, and wait in no other queue
	if len(d.pages) > 1 {
		lane += " " + d.nonce // megabytes to write, under no other grant's lock
	}
	return a.commits.Do(ctx, lane, maxCommitted, d)
}

func (a *Authority) commitAll(ctx context.Context, jobs []*batch.Job[disclosure, string]) {
	all := make([]disclosure, len(jobs))
	for i, job := range jobs {
		all[i] = job.In
	}
	var verdicts []verdict
	err := a.node.DB.Update(ctx, func(tx *store.Tx) (err error) {
		verdicts, err = a.judge(ctx, tx, all)
		return err
	})
	for i, job := range jobs {
		if err != nil {
			job.Finish("", err)
		} else {
			job.Finish(verdicts[i].notice, verdicts[i].err)
		}
	}
}

// judge works under the locks that events and revocations take. So a read commits
// before them, or not at all.
func (a *Authority) judge(ctx context.Context, tx *store.Tx, all []disclosure) ([]verdict, error) {
	awake, err := a.lockEpisode(ctx, tx, all[0].grant.Episode)
	if err != nil {
		return nil, err
	}
	current, err := a.lockGrants(ctx, tx, all)
	if err != nil {
		return nil, err
	}
	verdicts := make([]verdict, len(all))
	var live []int
	var nonces []nonce
	for i, d := range all {
		switch g := current[d.grant.id]; {
		case g == nil:
			verdicts[i].err = errUnknownGrant
		case g.damage != nil || g.ended():
			verdicts[i] = verdict{g.Notice, g.damage}
		default:
			live, nonces = append(live, i), append(nonces, nonce{g.id, d.nonce})
		}
	}
	replayed, err := a.spendAll(ctx, tx, nonces)
	if err != nil {
		return nil, err
	}
	var entries []AuditEntry
	for n, i := range live {
		d, g := all[i], current[all[i].grant.id]
		now, refusal := a.scope(g, awake)
		switch {
		case replayed[n]:
			verdicts[i].err = errSpent
		case refusal != nil:
			verdicts[i].err = refusal
		case !now.covers(d.within):
			verdicts[i].err = stanzas.Errorf(stanzas.NotGranted, "access narrowed while the answer was being made; read again")
		default:
			isNews, err := a.count(ctx, tx, g, d)
			if err != nil {
				return nil, err
			}
			if d.entry.Event = now.event; isNews {
				entries = append(entries, d.entry)
			}
		}
	}
	return verdicts, a.record(ctx, tx, entries...)
}

// count uses a grant once, and keeps the reply's pages. A reply that is logged
// only once uses nothing, and is news only the first time.
func (a *Authority) count(ctx context.Context, tx *store.Tx, g *grant, d disclosure) (isNews bool, err error) {
	if d.once != "" {
		if err := a.spend(ctx, tx, g.id, d.once); !errors.Is(err, errSpent) {
			return true, err
		}
		return false, nil
	}
	if err := a.keep(ctx, tx, g.id, d.nonce, d.pages); err != nil || g.Conditions.Uses == 0 {
		return true, err
	}
	g.used++
	return true, tx.Exec(ctx, `UPDATE @grants SET used = used + 1 WHERE id = ?`, g.id)
}

// lockEpisode returns what is awake in an episode, or nil for no episode.
func (a *Authority) lockEpisode(ctx context.Context, tx *store.Tx, id string) (*standing, error) {
	if id == "" {
		return nil, nil
	}
	rec, err := a.loadEpisode(ctx, tx, id, " FOR UPDATE")
	if err != nil {
		return nil, err
	}
	s, err := a.evaluate(ctx, tx, rec)
	return &s, err
}

// lockGrants returns the grants as they now are, by ID.
func (a *Authority) lockGrants(ctx context.Context, tx *store.Tx, all []disclosure) (map[string]*grant, error) {
	ids, earlier := make([]string, len(all)), make(map[string]*grant, len(all))
	for i, d := range all {
		ids[i], earlier[d.grant.id] = d.grant.id, d.grant
	}
	return a.grants(ctx, tx, ids, " ORDER BY id FOR UPDATE", earlier)
}
