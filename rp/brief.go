package rp

import (
	"context"
	"database/sql"
	"time"

	"github.com/ofelia-federation/ofelia/internal/batch"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const (
	briefsAtOnce = 64
	// lookupPatience keeps a stuck connection to the database from holding up every read.
	lookupPatience = 10 * time.Millisecond
)

// A brief is all that a read needs of a complete token. It is stored beside the
// record, which is ten times larger and mostly signatures.
type brief struct {
	Subject string   `json:"subject"`
	Broker  string   `json:"broker"`
	Grants  []*grant `json:"grants"`
}

// lookups take the ID of a request, and give its brief still locked, or nil.
type lookups = batch.Queue[string, []byte]

func briefPlace(id string) string { return id + " brief" }

// saveBrief does nothing for a record that reads need whole.
func (p *Party) saveBrief(ctx context.Context, tx *store.Tx, rec *record) error {
	t := rec.Token
	if t == nil || !t.Complete || t.denies() || rec.Claim != nil {
		return nil
	}
	return tx.Exec(ctx, `REPLACE INTO @briefs (id, record, expires) VALUES (?, ?, ?)`,
		rec.ID, p.node.DB.Locked(briefPlace(rec.ID), brief{Subject: t.Subject, Broker: t.Broker, Grants: t.Grants}), rec.forgotten())
}

// forReading is withToken for a read. The record may hold no more than a brief does.
func (p *Party) forReading(ctx context.Context, id string) (*record, error) {
	locked, err := p.lookups.Do(ctx, "", briefsAtOnce, id)
	if err != nil {
		return nil, err
	} else if locked == nil {
		return p.withToken(ctx, id)
	}
	var b brief
	err = p.node.DB.Locked(briefPlace(id), &b).Scan(locked)
	return &record{ID: id, Token: &token{Subject: b.Subject, Broker: b.Broker, Grants: b.Grants, Complete: true}}, err
}

func (p *Party) lookUp(ctx context.Context, jobs []*batch.Job[string, []byte]) {
	ids, found := make([]string, len(jobs)), make(map[string][]byte, len(jobs))
	for i, job := range jobs {
		ids[i] = job.In
	}
	in, args := store.In(ids)
	err := p.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var locked []byte
		err := rows.Scan(&id, &locked)
		found[id] = locked
		return err
	}, `SELECT id, record FROM @briefs WHERE id `+in, args...)
	for _, job := range jobs {
		job.Finish(found[job.In], err)
	}
}
