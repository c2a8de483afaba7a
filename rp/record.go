package rp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A record is all that the party keeps about one request.
type record struct {
	ID      string          `json:"id"`
	Link    string          `json:"link,omitempty"`
	Request consent.Request `json:"request"`
	Signed  string          `json:"signed,omitempty"`
	// Brokers are those of the request's brokers that may have taken it.
	Brokers []string `json:"brokers,omitempty"`
	// Limits are how far the party gives way, and Revisions its replies to counter-offers.
	Limits    map[string]negotiate.Limit `json:"limits,omitempty"`
	Revisions []revision                 `json:"revisions,omitempty"`
	// Share is forgotten once the token is complete, so that a stolen database
	// cannot rebuild the key of a grant that has ended.
	Share seal.PrivateKey `json:"share,omitzero"`
	// Addressee is the returning person who alone may answer.
	Addressee string `json:"addressee,omitempty"`

	// Claim is set in place of a question to a person. Its share is kept.
	Claim *claim `json:"claim,omitempty"`

	// Candidates are tokens that wait for their pairing code.
	Candidates []*token `json:"candidates,omitempty"`
	Attempts   int      `json:"attempts,omitempty"`
	Denied     bool     `json:"denied,omitempty"`
	// Rule is the regulation that a denial cites.
	Rule string `json:"rule,omitempty"`
	// Expired is set once every broker has been seen to hold no token in time.
	Expired bool   `json:"expired,omitempty"`
	Token   *token `json:"token,omitempty"`
}

// A token is a wallet's token, verified.
type token struct {
	Subject     string   `json:"subject"`
	Revision    int      `json:"revision"`
	Complete    bool     `json:"complete,omitempty"`
	PairingCode string   `json:"pairing_code,omitempty"`
	Person      person   `json:"person"`
	Grants      []*grant `json:"grants,omitempty"`
	// Answers is the ID of the revision that it answers.
	Answers string `json:"answers,omitempty"`
	Rule    string `json:"rule,omitempty"`
	// Broker brought it, and relays its reads. Respondent is that broker's tag for its sender.
	Broker     string `json:"broker"`
	Respondent string `json:"respondent,omitempty"`
	Signed     string `json:"signed"`
}

// A person is how to reach someone without a scan.
type person struct {
	Subject string `json:"subject"`
	// Serial is that of her latest rotation, or 0, and Restored when the party learnt of it.
	Restored time.Time      `json:"restored,omitzero"`
	Serial   int64          `json:"serial,omitempty"`
	Broker   string         `json:"broker"`
	Mailbox  string         `json:"mailbox"`
	Inbox    seal.PublicKey `json:"inbox"`
}

// A grant is one authority's part of a token.
type grant struct {
	channel.Grant
	// Serial is the person's when she made the grant.
	Serial int64   `json:"serial,omitempty"`
	Ending *ending `json:"ending,omitempty"`
	// Unanswered is a counted read whose answer never came.
	Unanswered *attempt `json:"unanswered,omitempty"`
}

type ending struct {
	Reason stanzas.Code `json:"reason"`
	At     time.Time    `json:"at"`
	Signed string       `json:"signed"`
}

func (t *token) denies() bool { return t.Complete && len(t.Grants) == 0 }

func (t *token) grant(handle string) *grant {
	if t == nil {
		return nil
	}
	if i := slices.IndexFunc(t.Grants, func(g *grant) bool { return g.Handle == handle }); i >= 0 {
		return t.Grants[i]
	}
	return nil
}

// add keeps what is known of the grants that t has, such as that one has ended.
func (t *token) add(grants []*grant) {
	for _, g := range grants {
		if t.grant(g.Handle) == nil {
			t.Grants = append(t.Grants, g)
		}
	}
}

// allows reports whether a grant with this permission is one that was asked for.
func (r *record) allows(asked []consent.Wanted, granted stanzas.Permission) bool {
	if r.Claim != nil {
		return granted.Terms.Equal(consent.ClaimTerms(r.Claim.Purpose))
	}
	return slices.ContainsFunc(asked, func(w consent.Wanted) bool { return w.Name == granted.Name && w.Terms.Equal(granted.Terms) })
}

func (t *token) covers(name string) bool {
	return slices.ContainsFunc(t.Grants, func(g *grant) bool { return g.Covers(name) })
}

func (r *record) lacksRequired() bool {
	return slices.ContainsFunc(r.agreed().Attributes, func(w consent.Wanted) bool { return !w.Optional && !r.Token.covers(w.Name) })
}

// settled reports whether no more tokens can change the record.
func (r *record) settled() bool {
	if r.Token != nil {
		return r.Token.Complete
	}
	// Anyone who can see the screen can deny a request that is shown on it.
	return r.Expired || r.Denied && !r.Request.Pairing
}

// verdict returns nil if the record has a token, and otherwise why not.
func (r *record) verdict(now time.Time) error {
	closes := r.Request.Expiry()
	if len(r.Candidates) > 0 {
		closes = closes.Add(stanzas.BrowserLinkLifetime) // time to type the code
	}
	switch {
	case r.Token != nil && !r.Token.denies():
		return nil
	case r.Token == nil && r.Rule != "" && len(r.Candidates) == 0:
		return stanzas.Received(stanzas.Denied, "the wallet refused the request: "+r.Rule)
	case r.Token != nil || r.Denied && len(r.Candidates) == 0:
		return stanzas.Errorf(stanzas.Denied, "the person denied the request")
	case r.Attempts >= stanzas.MaxPairingAttempts:
		return consent.WrongPairingCode(r.Attempts)
	case r.Expired || !now.Before(closes):
		return stanzas.Errorf(stanzas.Expired, "the request was not answered in time; ask again")
	case len(r.Candidates) > 0:
		return stanzas.Errorf(stanzas.Pending, "the pairing code has not been typed yet")
	}
	if len(r.Revisions) > 0 {
		return stanzas.Errorf(stanzas.Pending, "the wallet's counter-offer has been answered, and the person has not decided yet")
	}
	return stanzas.Errorf(stanzas.Pending, "the person has not answered yet")
}

func (p *Party) load(ctx context.Context, r store.Reader, id, lock string) (*record, error) {
	var rec record
	err := r.Row(ctx, `SELECT record FROM @requests WHERE id = ?`+lock, id).Scan(p.node.DB.Locked(id, &rec))
	if errors.Is(err, store.ErrNotFound) {
		err = fmt.Errorf("the request is %w; check its ID, and that this is the configuration that asked", ErrUnknown)
	}
	return &rec, err
}

// change runs f on a record and saves it, as one step among all the processes
// that share the database.
func (p *Party) change(ctx context.Context, id string, f func(*store.Tx, *record) error) error {
	defer p.changes.Beat()
	return p.node.DB.Update(ctx, func(tx *store.Tx) error {
		rec, err := p.load(ctx, tx, id, " FOR UPDATE")
		if err != nil {
			return err
		}
		if err := f(tx, rec); err != nil {
			return err
		}
		return errors.Join(
			tx.Exec(ctx, `UPDATE @requests SET forgotten = ?, record = ? WHERE id = ?`, rec.forgotten(), p.node.DB.Locked(id, rec), id),
			p.saveBrief(ctx, tx, rec),
		)
	})
}
