package aa

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const auditBatch = 500

// An auditRow is an entry as it is stored.
type auditRow struct {
	audit.Link
	subject string // blinded
	details []byte // a locked auditDetails
}

// auditDetails are what an auditor may not see. The salt keeps their digest
// from being tested against a guess.
type auditDetails struct {
	Salt      string `json:"salt"`
	Subject   string `json:"subject,omitempty"`
	Party     string `json:"party,omitempty"`
	PartyName string `json:"party_name,omitempty"`
	Grant     string `json:"grant,omitempty"`
	Reason    string `json:"reason,omitempty"`
	Episode   string `json:"episode,omitempty"`
	Event     string `json:"event,omitempty"`
	// Refused are a refusal's attributes. The caller chose those names, and
	// could have spelt anything with them.
	Refused []string `json:"refused,omitempty"`
	Erases  []int64  `json:"erases,omitempty"`
	// ErasedBy takes the place of all the rest, which the digest was of.
	ErasedBy int64 `json:"erased_by,omitempty"`
}

func auditPlace(seq int64) string { return "audit " + strconv.FormatInt(seq, 10) }

// headTag ties the head to the database's key, so that someone who can write
// to the tables but lacks that key cannot rebuild the chain or cut it short.
func (a *Authority) headTag(head audit.Head) string {
	if head == (audit.Head{}) {
		return a.node.DB.Tag("") // as the migration wrote it
	}
	return a.node.DB.Tag(auditPlace(head.Sequence) + " " + head.Hash)
}

func (a *Authority) auditHead(ctx context.Context, r store.Reader, lock string) (audit.Head, error) {
	var head audit.Head
	var tag string
	err := r.Row(ctx, `SELECT seq, hash, tag FROM @audit_head WHERE id = 1`+lock).Scan(&head.Sequence, &head.Hash, &tag)
	if errors.Is(err, store.ErrNotFound) || err == nil && tag != a.headTag(head) {
		err = audit.Tampered("the record of its last entry is missing or forged")
	}
	return head, err
}

// record appends entries, in the transaction that does what they record.
func (a *Authority) record(ctx context.Context, tx *store.Tx, entries ...AuditEntry) error {
	if len(entries) == 0 {
		return nil
	}
	head, err := a.auditHead(ctx, tx, " FOR UPDATE")
	if err != nil {
		return err
	}
	db, rows := a.node.DB, make([][]any, len(entries))
	for i, e := range entries {
		link, details, err := a.chain(head, e)
		if err != nil {
			return err
		}
		head = link.Head()
		rows[i] = []any{link.Sequence, link.UnixMilli, link.Action, []byte(link.Attributes), db.Blind(e.Subject), db.Locked(auditPlace(link.Sequence), details), link.Digest, link.Hash}
	}
	if err := tx.Insert(ctx, `@audit (seq, at, action, attributes, subject, details, digest, hash)`, rows...); err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE @audit_head SET seq = ?, hash = ?, tag = ? WHERE id = 1`, head.Sequence, head.Hash, a.headTag(head))
}

// chain returns an entry as the link that follows head, and the details that it has the digest of.
func (a *Authority) chain(head audit.Head, e AuditEntry) (audit.Link, json.RawMessage, error) {
	d := auditDetails{
		Salt: seal.NewID(), Subject: e.Subject, Party: e.Party, PartyName: e.PartyName,
		Grant: e.Grant, Reason: e.Reason, Episode: e.Episode, Event: e.Event, Erases: e.Erases,
	}
	if e.Action == ActionRefuse {
		d.Refused, e.Attributes = e.Attributes, nil
	}
	details, err := json.Marshal(d)
	return audit.Link{
		UnixMilli: a.node.Now().UnixMilli(), Action: string(e.Action),
		Attributes: strings.Join(e.Attributes, " "), Digest: audit.Digest(details),
	}.After(head), details, err
}

// auditRows returns the first batch of rows that meet a condition. With an
// error come the rows before it.
func (a *Authority) auditRows(ctx context.Context, where string, args ...any) ([]auditRow, error) {
	var batch []auditRow
	err := a.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var r auditRow
		err := rows.Scan(&r.Sequence, &r.UnixMilli, &r.Action, &r.Attributes, &r.subject, &r.details, &r.Digest, &r.Hash)
		if err == nil {
			batch = append(batch, r)
		} else if r.Sequence != 0 {
			err = audit.Edited(r.Sequence) // SQLite lets a column hold any type
		}
		return err
	}, `SELECT seq, at, action, attributes, subject, details, digest, hash FROM @audit WHERE `+where+` ORDER BY seq LIMIT ?`, append(args, auditBatch)...)
	return batch, err
}

// auditRange returns the rows that follow after, up to and with last. It reads
// in batches, so that a slow reader holds no connection.
func (a *Authority) auditRange(ctx context.Context, after, last int64) iter.Seq2[auditRow, error] {
	return func(yield func(auditRow, error) bool) {
		for after := after; ; {
			batch, err := a.auditRows(ctx, `seq > ? AND seq <= ?`, after, last)
			for _, row := range batch {
				if after = row.Sequence; !yield(row, nil) {
					return
				}
			}
			if err != nil {
				yield(auditRow{}, err)
				return
			}
			if len(batch) < auditBatch {
				return
			}
		}
	}
}

func (a *Authority) openEntry(row auditRow) (AuditEntry, error) {
	var raw json.RawMessage
	var d auditDetails
	opens := a.node.DB.Locked(auditPlace(row.Sequence), &raw).Scan(row.details) == nil && json.Unmarshal(raw, &d) == nil
	if d.ErasedBy != 0 {
		d = auditDetails{ErasedBy: d.ErasedBy}
	}
	if !opens || d.ErasedBy == 0 && audit.Digest(raw) != row.Digest || a.node.DB.Blind(d.Subject) != row.subject {
		return AuditEntry{}, audit.Edited(row.Sequence)
	}
	return AuditEntry{
		Sequence: row.Sequence, Time: time.UnixMilli(row.UnixMilli).UTC(), Action: Action(row.Action),
		Attributes: append(strings.Fields(row.Attributes), d.Refused...),
		Subject:    d.Subject, Party: d.Party, PartyName: d.PartyName, Grant: d.Grant, Reason: d.Reason, Episode: d.Episode, Event: d.Event,
		ErasedBy: d.ErasedBy, Erases: d.Erases,
	}, nil
}
