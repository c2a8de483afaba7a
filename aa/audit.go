package aa

import (
	"context"
	"iter"
	"math"
	"time"
)

// An Action is what an audit entry records.
type Action string

// The actions.
const (
	ActionEnrol   Action = "enrol"
	ActionUnenrol Action = "unenrol"
	ActionVouch   Action = "vouch"   // for a further persona, to a broker
	ActionRestore Action = "restore" // a restored wallet took the old one's place
	ActionGrant   Action = "grant"
	ActionRead    Action = "read"     // values went to a relying party
	ActionWatch   Action = "watch"    // a relying party learnt that values had not changed
	ActionOwnRead Action = "own-read" // values went to the person's wallet
	ActionRefuse  Action = "refuse"
	ActionRevoke  Action = "revoke"
	ActionExpire  Action = "expire"

	ActionCredential Action = "credential" // a credential was installed or changed
	ActionWithdraw   Action = "withdraw"   // a credential was revoked
	ActionEvent      Action = "event"
	ActionWake       Action = "wake"
	ActionClaim      Action = "claim"
	ActionSleep      Action = "sleep"

	ActionErase    Action = "erase"     // entries about a person lost their details
	ActionRollBack Action = "roll-back" // the database was restored from a backup
)

// An AuditEntry is one thing that the authority did. It names attributes, and
// never holds a value.
type AuditEntry struct {
	Sequence   int64     `json:"sequence"`
	Time       time.Time `json:"time"`
	Action     Action    `json:"action"`
	Attributes []string  `json:"attributes,omitempty"`
	// Subject is the source's identifier for the person.
	Subject string `json:"subject,omitempty"`
	// Party and PartyName are the relying party's certified address and name.
	Party     string `json:"party,omitempty"`
	PartyName string `json:"party_name,omitempty"`
	// Grant is the same in all entries about one grant. It cannot be read with.
	Grant  string `json:"grant,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Episode is the same in all entries about one episode.
	Episode string `json:"episode,omitempty"`
	// Event is the type and severity of the event that led to the entry.
	Event string `json:"event,omitempty"`
	// ErasedBy is the sequence of the entry that erased this one's details, and
	// Erases, in that entry, those of all that it erased.
	ErasedBy int64   `json:"erased_by,omitempty"`
	Erases   []int64 `json:"erases,omitempty"`
}

// Audit returns the audit log, oldest first. It stops after an error.
func (a *Authority) Audit(ctx context.Context) iter.Seq2[AuditEntry, error] {
	return func(yield func(AuditEntry, error) bool) {
		for row, err := range a.auditRange(ctx, 0, math.MaxInt64) {
			var entry AuditEntry
			if err == nil {
				entry, err = a.openEntry(row)
			}
			if !yield(entry, err) || err != nil {
				return
			}
		}
	}
}
