package aa

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// reviewInterval is how soon a backstop or a revocation shows in the log. A
// read never waits for it: each one works the state out afresh.
const reviewInterval = 30 * time.Second

// An episodeRecord is the events seen for one credential in one episode.
type episodeRecord struct {
	id, link string

	Episode string `json:"episode"`
	Subject string `json:"subject"`
	// Locator stays good for this episode when the card is replaced.
	Locator seal.Secret     `json:"locator"`
	Events  []episode.Event `json:"events"`
	// Logged is what the audit log last showed awake.
	Logged []episode.Access `json:"logged,omitempty"`
	// ByIdentifier says that the locator is a patient identifier's, not a card's.
	ByIdentifier bool `json:"by_identifier,omitempty"`
	// Claims are the IDs of the grants made under it, by responder.
	Claims map[string][]string `json:"claims,omitempty"`
	// Closed is final, whatever becomes of the credential or the workflow.
	Closed bool `json:"closed,omitempty"`
	// Withdrawn is final: a credential enabled again does not wake old episodes.
	Withdrawn bool `json:"withdrawn,omitempty"`
}

// A standing is an episode with its state at one moment.
type standing struct {
	*episodeRecord
	episode.State
	credential *credential.Credential
}

func (a *Authority) episodeID(ref, tag string) string { return a.node.DB.Blind(ref + tag) }

func (a *Authority) loadEpisode(ctx context.Context, r store.Reader, id, lock string) (*episodeRecord, error) {
	rec := &episodeRecord{id: id}
	err := r.Row(ctx, `SELECT link, record FROM @episodes WHERE id = ?`+lock, id).Scan(&rec.link, a.node.DB.Locked(id, rec))
	return rec, err
}

// evaluate works out an episode's state from the revocation lists in hand.
func (a *Authority) evaluate(ctx context.Context, r store.Reader, rec *episodeRecord) (standing, error) {
	in, err := a.installed(ctx, r, rec.link, "")
	if err != nil || in.Credential == nil || rec.Withdrawn {
		return standing{episodeRecord: rec}, err
	}
	events, verifier := slices.Clone(rec.Events), a.node.Verifier.Lenient()
	for i := range events {
		events[i].Revoked = verifier.CheckRevocation(ctx, events[i].Serial) != nil
	}
	state := episode.Evaluate(a.events.Workflow, *in.Credential, events, a.node.Now())
	if rec.Closed {
		state.Open, state.Awake = false, nil
	}
	return standing{rec, state, in.Credential}, nil
}

// checkPatient stops an episode that found its credential by an identifier which
// the source has since taken away from this subject: it is somebody else's.
func (a *Authority) checkPatient(ctx context.Context, rec *episodeRecord) error {
	if !rec.ByIdentifier {
		return nil
	}
	l, found, err := a.identifierLocator(ctx, rec.Subject)
	if err == nil && (!found || l.Secret != rec.Locator) {
		return errDormant
	}
	return err
}

// review returns an episode's state under fresh revocation lists, having logged
// whatever has changed with no event to say so.
func (a *Authority) review(ctx context.Context, id string) (s standing, err error) {
	rec, err := a.loadEpisode(ctx, a.node.DB, id, "")
	if err != nil {
		return s, err
	}
	if err := a.checkPatient(ctx, rec); err != nil {
		return s, err
	}
	for _, e := range rec.Events {
		if err := a.node.Verifier.CheckRevocation(ctx, e.Serial); err != nil && peer.Passing(err) {
			return s, err
		}
	}
	if s, err = a.evaluate(ctx, a.node.DB, rec); err != nil || slices.Equal(s.Awake, rec.Logged) {
		return s, err
	}
	return s, a.node.DB.Update(ctx, func(tx *store.Tx) error {
		s, err = a.settle(ctx, tx, id, "the backstop passed, or a certificate was revoked", nil)
		return err
	})
}

func (a *Authority) keepReviewing(ctx context.Context) {
	for pulse.Wait(ctx, nil, reviewInterval) == nil {
		ids, err := store.Column[string](ctx, a.node.DB, `SELECT id FROM @episodes WHERE awake = 1`)
		for _, id := range ids {
			_, failure := a.review(ctx, id)
			err = errors.Join(err, failure)
		}
		if err != nil && ctx.Err() == nil {
			a.node.Log.Warn("could not review the episodes that are awake", "cause", err)
		}
	}
}

// settle locks an episode, applies change if there is one, logs what wakes and
// sleeps as a result, and saves it. The reason is for a change that no event made.
func (a *Authority) settle(ctx context.Context, tx *store.Tx, id, reason string, change func(*episodeRecord) error) (standing, error) {
	rec, err := a.loadEpisode(ctx, tx, id, " FOR UPDATE")
	if err == nil && change != nil {
		err = change(rec)
	}
	if err != nil {
		return standing{}, err
	}
	s, err := a.evaluate(ctx, tx, rec)
	if err != nil {
		return s, err
	}
	asleep, woken := without(rec.Logged, s.Awake), without(s.Awake, rec.Logged)
	if s.credential == nil {
		reason = "the patient withdrew her credential"
	} else {
		episode.NoteTrust(*s.credential, rec.Events)
		rec.Closed = rec.Closed || !s.Open && s.InForce != nil
	}
	if err := errors.Join(a.logAccess(ctx, tx, s, ActionSleep, asleep, reason), a.logAccess(ctx, tx, s, ActionWake, woken, reason)); err != nil {
		return s, err
	}
	for _, claim := range rec.claims() {
		if s.credential == nil {
			_, err = a.end(ctx, tx, claim, stanzas.Revoked)
		} else if len(asleep) > 0 {
			err = dropPages(ctx, tx, claim)
		}
		if err != nil {
			return s, err
		}
	}
	if rec.Logged = s.Awake; s.credential == nil {
		rec.Withdrawn, rec.Claims = true, nil
	}
	return s, tx.Exec(ctx, `UPDATE @episodes SET awake = ?, record = ? WHERE id = ?`, len(s.Awake) > 0, a.node.DB.Locked(id, rec), id)
}

// claims returns the IDs of all the episode's grants, in the order in which to lock them.
func (rec *episodeRecord) claims() []string {
	return slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(rec.Claims))...)))
}

func without(all, some []episode.Access) []episode.Access {
	return slices.DeleteFunc(slices.Clone(all), func(a episode.Access) bool { return slices.Contains(some, a) })
}

// logAccess writes one entry for each responder among the sorted accesses.
func (a *Authority) logAccess(ctx context.Context, tx *store.Tx, s standing, action Action, accesses []episode.Access, reason string) error {
	for len(accesses) > 0 {
		first := accesses[0]
		entry := s.entry(action)
		entry.Party, entry.PartyName, entry.Reason = first.Responder, s.nameOf(first.Responder), reason
		if reason == "" {
			entry.Reason = fmt.Sprintf("as %s, for %s", first.Kind, first.Purpose)
		}
		for len(accesses) > 0 && accesses[0].Responder == first.Responder && accesses[0].Kind == first.Kind && accesses[0].Purpose == first.Purpose {
			entry.Attributes, accesses = append(entry.Attributes, accesses[0].Section), accesses[1:]
		}
		if err := a.record(ctx, tx, entry); err != nil {
			return err
		}
	}
	return nil
}

// entry returns an audit entry about the episode, under the event in force.
func (s standing) entry(action Action) AuditEntry {
	entry := AuditEntry{Action: action, Subject: s.Subject, Episode: s.Episode}
	if s.InForce != nil {
		entry.Event = s.InForce.String()
	}
	return entry
}

// nameOf returns a responder's certified name, if it has published an event.
func (rec *episodeRecord) nameOf(address string) string {
	if i := slices.IndexFunc(rec.Events, func(e episode.Event) bool { return e.Source.Address == address }); i >= 0 {
		return rec.Events[i].Source.Name
	}
	return ""
}
