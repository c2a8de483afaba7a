// Package audit is the part of an authority's audit log that can be checked
// without knowing who it is about: the hash chain, the signed checkpoints and
// the auditor's export. It knows no database.
//
// Feed a log to a [Chain], or call [ReadExport].
package audit

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"
)

// ErrTampered is the error for a log that is not as it was written.
var ErrTampered = errors.New("the audit log has been tampered with")

// Tampered returns an error that wraps [ErrTampered], and says how.
func Tampered(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrTampered, fmt.Sprintf(format, args...))
}

// Edited returns the error for an entry that is not the one written at its place.
func Edited(sequence int64) error { return Tampered("entry %d has been edited or moved", sequence) }

// Removed returns the error for an entry that is missing from its place.
func Removed(sequence int64) error { return Tampered("entry %d has been removed or moved", sequence) }

// A Link is what the chain covers of an entry. Who the entry is about enters
// only through a salted digest, so that the chain can be checked by someone who
// may not know, and outlives a person's erasure.
type Link struct {
	Sequence   int64
	UnixMilli  int64
	Action     string
	Attributes string // names, with spaces between
	Digest     string
	Hash       string
}

// A Head is the end of a chain. That of an empty chain is zero.
type Head struct {
	Sequence int64  `json:"sequence"`
	Hash     string `json:"hash"`
}

// Digest returns the SHA-256 of data, in hexadecimal.
func Digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// After returns l with the sequence and hash that make it follow head.
func (l Link) After(head Head) Link {
	l.Sequence = head.Sequence + 1
	l.Hash = Digest(fmt.Appendf(nil, "%s\n%d\n%d\n%s\n%s\n%s", head.Hash, l.Sequence, l.UnixMilli, l.Action, l.Attributes, l.Digest))
	return l
}

// Head returns the head of the chain that ends in l.
func (l Link) Head() Head { return Head{Sequence: l.Sequence, Hash: l.Hash} }

// A Report says what has been checked.
type Report struct {
	Authority   string
	Entries     int64
	Checkpoints int64
	// Unsigned is how many entries follow the last checkpoint.
	Unsigned int64
	// Signed is when the last checkpoint was.
	Signed time.Time
}

// A Chain checks a log as it is read. It takes each checkpoint before the
// entries that it covers, and so stops at the very first that differs.
type Chain struct {
	// Head is the last entry added.
	Head Head

	last        Checkpoint
	checkpoints int64
}

// Expect takes a checkpoint, from [Signers.Verify], of the entries to come.
func (c *Chain) Expect(next Checkpoint) error {
	switch covered := c.last.Sequence; {
	case c.Head.Sequence < covered:
		return Removed(c.Head.Sequence + 1)
	case c.checkpoints > 0 && next.Authority != c.last.Authority:
		return Tampered("the checkpoint after entry %d is by %s, and those before it by %s", covered, next.Authority, c.last.Authority)
	case next.First() != covered+1 || c.Head.Sequence != covered:
		return Tampered("the checkpoint that starts at entry %d has been removed or moved", covered+1)
	case next.Closing && next.Head != c.Head:
		return Tampered("the closing checkpoint is that of another log")
	}
	c.last = next
	c.checkpoints++
	return nil
}

// Add takes the next entry.
func (c *Chain) Add(l Link) error {
	due := c.Head.Sequence + 1
	if l.Sequence != due {
		return Removed(due)
	}
	if l != l.After(c.Head) {
		return Edited(due)
	}
	if due <= c.last.Sequence {
		if err := c.last.check(l); err != nil {
			return err
		}
	}
	c.Head = l.Head()
	return nil
}

// Report says what the chain has checked so far.
func (c *Chain) Report() Report {
	r := Report{Authority: c.last.Authority, Entries: c.Head.Sequence, Checkpoints: c.checkpoints, Unsigned: c.Head.Sequence - c.last.Sequence}
	if c.checkpoints > 0 {
		r.Signed = time.Unix(c.last.IssuedAt, 0).UTC()
	}
	return r
}
