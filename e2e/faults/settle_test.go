package faults

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// settle restarts everything, so that only what was saved counts. It then tries
// every token and enrolment once more, and fetches the audit entries.
func (r *run) settle(ctx context.Context) error {
	for _, p := range slices.Concat(r.students, r.patients) {
		p.Kill()
	}
	services := []victim{r.database, r.xmpp, r.broker, r.university, r.hospital, r.shop, r.medic, r.dispatch}
	for _, v := range services {
		v.Kill()
	}
	starting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, v := range services {
		if err := revive(starting, v); err != nil {
			return err
		}
	}

	const atOnce = 4
	reads, readCtx := errgroup.WithContext(ctx)
	reads.SetLimit(atOnce)
	for _, a := range r.accesses {
		reads.Go(func() error { return r.readSurely(readCtx, a, true) })
	}
	if err := reads.Wait(); err != nil {
		return err
	}
	people, ctx := errgroup.WithContext(ctx)
	people.SetLimit(atOnce)
	for name, dir := range r.wallets {
		people.Go(func() error { return r.reopen(ctx, name, dir) })
	}
	return people.Wait()
}

// reopen uses a person's enrolments, and takes the audit entries about her. Her
// wallet alone can tell which request an entry is about.
func (r *run) reopen(ctx context.Context, name, dir string) error {
	w, err := walletsim.Open(ctx, walletsim.Config{Dir: dir, Passphrase: passphrase, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return fmt.Errorf("%s's wallet: %w", name, err)
	}
	defer w.Close()
	var log []walletsim.LogEntry
	err = r.insist(ctx, op{kind: opUse, key: name, final: true}, func(ctx context.Context, _ *op) (err error) {
		if err := w.Sync(ctx); err != nil {
			return err
		}
		log, err = w.Log(ctx)
		return err
	})
	for _, e := range log {
		if e.Authority.Address != "" {
			r.audited(entry{key: cmp.Or(e.Episode, e.Request, name), action: aa.Action(e.Action), at: e.Time, event: e.Event})
		}
	}
	return err
}

// verifyChains returns how many entries the authorities' logs have.
func (r *run) verifyChains(ctx context.Context) (entries int64, err error) {
	for _, authority := range []*proc.Process{r.university, r.hospital} {
		report, err := proc.Call[aa.AuditReport](ctx, authority, "VerifyAudit")
		if err != nil {
			return 0, err
		}
		entries += report.Entries
	}
	return entries, nil
}
