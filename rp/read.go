package rp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Reading is a person's values at one moment, verified.
type Reading struct {
	Subject string `json:"subject"`
	// Values leave out a granted attribute that its authority no longer holds
	// or, with an error, cannot read at present.
	// A section of the health record is the parts of all its authorities, joined.
	Values map[string]stanzas.Value `json:"values"`
	// Answers are where the values came from, one for each authority.
	Answers []Answer `json:"-"`
}

// An Answer is one authority's signed word.
type Answer struct {
	// Class is the kind of authority, such as "university". Which one is not known.
	// It is "self-asserted" for the person's own wallet.
	Class  string
	Values map[string]stanzas.Value
	// Permissions hold the terms that bind the values.
	Permissions []stanzas.Permission
	// Unavailable are the attributes whose source failed at the authority. They
	// are not in Values, though they may well be held.
	Unavailable []string
	// Signed is the answer as a JWS, to keep as proof. It holds the values.
	Signed string

	// Stale says that this is the party's own last answer, which is not signed afresh: Signed is empty.
	Stale bool

	handle string
}

// Read returns the named attributes, or with no names all that the token
// covers, as their authorities hold them now. Each read counts as one use at
// each authority that answers.
//
// If some authorities answer and others do not, Read returns their values as
// well as an error, so that no use is wasted. So it does, with [ErrUnavailable],
// if an authority answers for only some attributes: see [Answer.Unavailable].
//
// While an authority is away, a grant that allows it (see [Ask.Stale]) gives the
// last values read, with no error. They are marked stale, and have their age.
func (p *Party) Read(ctx context.Context, token Token, names ...string) (Reading, error) {
	return p.ReadSince(ctx, token, Reading{}, names...)
}

// ReadSince is [Party.Read] for a caller that still has an earlier reading.
// The result is the same, but a value that has not changed does not travel again.
func (p *Party) ReadSince(ctx context.Context, token Token, earlier Reading, names ...string) (Reading, error) {
	return p.read(ctx, token.ID, earlier, names, func(*read) {})
}

// read lets prepare change each authority's read before it is sent.
func (p *Party) read(ctx context.Context, id string, earlier Reading, names []string, prepare func(*read)) (Reading, error) {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	if len(names) > 0 {
		if err := consent.CheckNames(names); err != nil {
			return Reading{}, err
		}
	}
	rec, err := p.forReading(ctx, id)
	if err != nil {
		return Reading{}, err
	}
	var failures []error
	if rec.Claim != nil {
		if err := p.extendClaim(ctx, rec); err != nil {
			failures = append(failures, err)
		}
	}
	reads, unacknowledged, err := rec.plan(names, earlier)
	if err != nil {
		return Reading{}, err
	}
	for _, r := range reads {
		prepare(r)
	}
	p.perform(ctx, rec, reads)

	reading := Reading{Subject: rec.Token.Subject, Values: make(map[string]stanzas.Value)}
	for _, r := range reads {
		p.standIn(ctx, rec.ID, r)
		if r.err = cmp.Or(p.checkDevice(ctx, rec.Token, r), r.err); r.err != nil {
			failures = append(failures, r.err)
			continue
		}
		if r.fresh && (p.keeps || allowsStale(r.Grant.Conditions)) {
			if err := p.keep(ctx, rec.ID, r); err != nil {
				failures = append(failures, fmt.Errorf("keeping the values: %w", err))
			}
		}
		if err := channel.Unavailable(r.answer.Unavailable); err != nil {
			failures = append(failures, err)
		}
		reading.Answers = append(reading.Answers, r.answer)
		channel.Join(reading.Values, r.answer.Values)
	}
	if rec.Claim != nil {
		failures = excuse(failures, reading, names)
	}
	if unacknowledged {
		failures = append(failures, errUnacknowledged)
	}
	return reading, gravestFirst(failures)
}

// plan returns a read for each grant that covers some of names, and whether any
// of them still waits for its authority.
func (r *record) plan(names []string, earlier Reading) (reads []*read, unacknowledged bool, err error) {
	t := r.Token
	for _, name := range names {
		switch {
		case t.covers(name):
		case !t.Complete && slices.ContainsFunc(r.agreed().Attributes, func(w consent.Wanted) bool { return w.Name == name }):
			unacknowledged = true
		default:
			return nil, false, stanzas.Errorf(stanzas.NotGranted, "the token does not cover %s", name)
		}
	}
	if len(names) == 0 && !t.Complete {
		unacknowledged = len(t.Grants) == 0 || r.lacksRequired()
	}
	for _, g := range t.Grants {
		wanted := consent.Names(g.Permissions)
		if len(names) > 0 {
			wanted = slices.DeleteFunc(wanted, func(name string) bool { return !slices.Contains(names, name) })
		}
		if len(wanted) == 0 {
			continue
		}
		next := newRead(t, g, wanted, earlier)
		if r.Claim != nil && len(names) == 0 {
			next.Query.Names = nil // the authority knows what is awake
		}
		reads = append(reads, next)
	}
	return reads, unacknowledged, nil
}

// gravestFirst joins failures so that the first says most about the token: an
// application that acts on one code should see a revocation before an outage.
func gravestFirst(failures []error) error {
	order := []stanzas.Code{stanzas.Pending, stanzas.NotGranted, stanzas.Dormant, stanzas.Expired, stanzas.Revoked}
	gravity := func(err error) int { return slices.Index(order, stanzas.Public(err).Code) }
	slices.SortStableFunc(failures, func(a, b error) int { return gravity(b) - gravity(a) })
	return errors.Join(slices.CompactFunc(failures, func(a, b error) bool { return a.Error() == b.Error() })...)
}
