package aa

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// ErrTampered is the error for an audit log that is not as it was written.
var ErrTampered = errors.New("the audit log has been tampered with")

const auditBatch = 500

// An auditRow is an entry as it is stored. The chain covers who it is about
// only through a salted digest, so that the chain can be checked by someone who
// may not know, and outlives a person's erasure.
type auditRow struct {
	seq, at            int64
	action, attributes string
	subject            string
	details            []byte // a locked auditDetails
	digest, hash       string
}

type auditDetails struct {
	Salt      string `json:"salt"`
	Subject   string `json:"subject,omitempty"`
	Party     string `json:"party,omitempty"`
	PartyName string `json:"party_name,omitempty"`
	Grant     string `json:"grant,omitempty"`
	Reason    string `json:"reason,omitempty"`
	Episode   string `json:"episode,omitempty"`
	Event     string `json:"event,omitempty"`
}

// An auditHead is the last link of the chain.
type auditHead struct {
	seq  int64
	hash string
}

func hexDigest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

func (r auditRow) hashAfter(previous string) string {
	return hexDigest(fmt.Sprintf("%s\n%d\n%d\n%s\n%s\n%s", previous, r.seq, r.at, r.action, r.attributes, r.digest))
}

func auditPlace(seq int64) string { return "audit " + strconv.FormatInt(seq, 10) }

// headTag ties the head to the database's key, so that someone who can write
// to the tables but lacks that key cannot rebuild the chain or cut it short.
func (a *Authority) headTag(head auditHead) string {
	if head == (auditHead{}) {
		return a.node.DB.Tag("") // as the migration wrote it
	}
	return a.node.DB.Tag(auditPlace(head.seq) + " " + head.hash)
}

func (a *Authority) auditHead(ctx context.Context, r store.Reader, lock string) (auditHead, error) {
	var head auditHead
	var tag string
	err := r.Row(ctx, `SELECT seq, hash, tag FROM @audit_head WHERE id = 1`+lock).Scan(&head.seq, &head.hash, &tag)
	if errors.Is(err, store.ErrNotFound) || err == nil && tag != a.headTag(head) {
		err = fmt.Errorf("%w: the record of its last entry is missing or forged", ErrTampered)
	}
	return head, err
}

// record appends an entry, in the transaction that does what it records.
func (a *Authority) record(ctx context.Context, tx *store.Tx, e AuditEntry) error {
	db := a.node.DB
	head, err := a.auditHead(ctx, tx, " FOR UPDATE")
	if err != nil {
		return err
	}
	details, err := json.Marshal(auditDetails{Salt: seal.NewID(), Subject: e.Subject, Party: e.Party, PartyName: e.PartyName, Grant: e.Grant, Reason: e.Reason, Episode: e.Episode, Event: e.Event})
	if err != nil {
		return err
	}
	row := auditRow{
		seq: head.seq + 1, at: a.node.Now().UnixMilli(), action: string(e.Action),
		attributes: strings.Join(e.Attributes, " "), digest: hexDigest(string(details)),
	}
	head = auditHead{seq: row.seq, hash: row.hashAfter(head.hash)}
	err = tx.Exec(ctx, `INSERT INTO @audit (seq, at, action, attributes, subject, details, digest, hash) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		row.seq, row.at, row.action, []byte(row.attributes), db.Blind(e.Subject),
		db.Locked(auditPlace(row.seq), json.RawMessage(details)), row.digest, head.hash)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE @audit_head SET seq = ?, hash = ?, tag = ? WHERE id = 1`, head.seq, head.hash, a.headTag(head))
}

// auditRows returns the first batch of rows that meet a condition.
func (a *Authority) auditRows(ctx context.Context, where string, args ...any) ([]auditRow, error) {
	var batch []auditRow
	err := a.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var r auditRow
		err := rows.Scan(&r.seq, &r.at, &r.action, &r.attributes, &r.subject, &r.details, &r.digest, &r.hash)
		batch = append(batch, r)
		return err
	}, `SELECT seq, at, action, attributes, subject, details, digest, hash FROM @audit WHERE `+where+` ORDER BY seq LIMIT ?`, append(args, auditBatch)...)
	return batch, err
}

// auditChain reads in batches, so that a slow reader holds no connection.
func (a *Authority) auditChain(ctx context.Context) iter.Seq2[auditRow, error] {
	return func(yield func(auditRow, error) bool) {
		for after := int64(0); ; {
			batch, err := a.auditRows(ctx, `seq > ?`, after)
			if err != nil {
				yield(auditRow{}, err)
				return
			}
			for _, row := range batch {
				if after = row.seq; !yield(row, nil) {
					return
				}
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
	if a.node.DB.Locked(auditPlace(row.seq), &raw).Scan(row.details) != nil || json.Unmarshal(raw, &d) != nil ||
		hexDigest(string(raw)) != row.digest || a.node.DB.Blind(d.Subject) != row.subject {
		return AuditEntry{}, fmt.Errorf("%w: entry %d has been edited or moved", ErrTampered, row.seq)
	}
	return AuditEntry{
		Sequence: row.seq, Time: time.UnixMilli(row.at).UTC(), Action: Action(row.action), Attributes: strings.Fields(row.attributes),
		Subject: d.Subject, Party: d.Party, PartyName: d.PartyName, Grant: d.Grant, Reason: d.Reason, Episode: d.Episode, Event: d.Event,
	}, nil
}

// VerifyAudit checks the audit log's hash chain, and returns how many entries
// it holds. If one was edited, removed or moved, the error wraps [ErrTampered]
// and names the first.
func (a *Authority) VerifyAudit(ctx context.Context) (entries int64, err error) {
	// The head is read first: entries that are added meanwhile only follow it.
	head, err := a.auditHead(ctx, a.node.DB, "")
	if err != nil {
		return 0, err
	}
	var last auditHead
	for row, err := range a.auditChain(ctx) {
		if err != nil {
			return 0, err
		}
		if row.seq != last.seq+1 {
			return 0, fmt.Errorf("%w: entry %d has been removed", ErrTampered, last.seq+1)
		}
		if _, err := a.openEntry(row); err != nil {
			return 0, err
		}
		if row.hash != row.hashAfter(last.hash) || row.seq == head.seq && row.hash != head.hash {
			return 0, fmt.Errorf("%w: entry %d has been edited or moved", ErrTampered, row.seq)
		}
		last = auditHead{seq: row.seq, hash: row.hash}
	}
	if last.seq < head.seq {
		return 0, fmt.Errorf("%w: the entries from %d on have been removed", ErrTampered, last.seq+1)
	}
	if head, err = a.auditHead(ctx, a.node.DB, ""); err == nil && last.seq > head.seq {
		err = fmt.Errorf("%w: the entries from %d on were not written by the authority", ErrTampered, head.seq+1)
	}
	return last.seq, err
}
