package core

import (
	"cmp"
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (w *Wallet) reader(open *session, r *Relationship) channel.Reader {
	return channel.Reader{Address: r.Address, Verifier: open.verifier, Transport: open.conn, Now: w.now}
}

// ReadPerson reads what another person's role opens; with no names, all of it. If
// only some of her authorities answer, it returns their values as well as an error.
func (w *Wallet) ReadPerson(ctx context.Context, which string, names []string) (map[string]stanzas.Value, error) {
	s, r, err := w.currentRelationship(ctx, which)
	if err != nil {
		return nil, err
	}
	if status := r.Status(w.now()); status != StatusGranted {
		return nil, r.refusal(status)
	}
	for _, name := range names {
		if !slices.ContainsFunc(r.Grants, func(g *channel.Grant) bool { return g.Covers(name) }) {
			return nil, stanzas.Errorf(stanzas.NotGranted, "the role %s does not open %.64q", r.Role, name)
		}
	}
	parts := make([]map[string]stanzas.Value, len(r.Grants))
	err = each(r.Grants, func(g *channel.Grant) error {
		wanted := slices.DeleteFunc(consent.Names(g.Permissions), func(name string) bool { return len(names) > 0 && !slices.Contains(names, name) })
		if len(wanted) == 0 {
			return nil
		}
		read := &channel.Read{Subject: r.Subject, Grant: g, Query: consent.Query{Nonce: seal.NewID(), Names: wanted}}
		reader, result, err := w.query(ctx, s, r, read)
		if err != nil {
			return err
		}
		answer, err := reader.Answer(ctx, read, result.Answer)
		parts[slices.Index(r.Grants, g)] = answer.Values
		return cmp.Or(err, channel.Unavailable(answer.Unavailable))
	})
	values := make(map[string]stanzas.Value)
	for _, part := range parts {
		channel.Join(values, part)
	}
	return values, err
}

// currentRelationship returns a relationship with any change of role that waits at the broker.
func (w *Wallet) currentRelationship(ctx context.Context, which string) (*State, *Relationship, error) {
	s, err := w.State(ctx)
	if err != nil {
		return nil, nil, err
	}
	r, err := s.Relationship(which)
	if err != nil {
		return nil, nil, err
	}
	if err := w.collect(ctx, s, s.Persona(r.Persona)); err != nil && r.Revision == 0 {
		return nil, nil, err
	}
	if s, err = w.State(ctx); err != nil {
		return nil, nil, err
	}
	r, err = s.Relationship(r.ID)
	return s, r, err
}

func (r *Relationship) refusal(status Status) error {
	codes := map[Status]stanzas.Code{StatusDenied: stanzas.Denied, StatusRevoked: stanzas.Revoked, StatusExpired: stanzas.Expired}
	if code, final := codes[status]; final {
		return stanzas.Errorf(code, "there is no role to read with; ask %s again", r.Name)
	}
	return stanzas.Errorf(stanzas.Pending, "%s, or one of her authorities, has not answered yet", r.Name)
}

// query sends one query under a role. A final notice ends its grant, and is an error.
func (w *Wallet) query(ctx context.Context, s *State, r *Relationship, read *channel.Read) (reader channel.Reader, result consent.Result, err error) {
	p := s.Persona(r.Persona)
	open, err := w.session(ctx, s, p)
	if err != nil {
		return reader, result, err
	}
	reader = w.reader(open, r)
	replies, err := reader.Send(ctx, p.Broker.Address, read)
	if err != nil {
		return reader, result, err
	}
	if result, err = reader.Receive(ctx, p.Broker.Address, read, replies[0]); err != nil || result.Notice == "" {
		return reader, result, err
	}
	reason, err := w.takeNotice(ctx, reader, r, read.Grant, result.Notice)
	if err == nil {
		err = channel.Ended(reason)
	}
	return reader, consent.Result{}, err
}

func (w *Wallet) takeNotice(ctx context.Context, reader channel.Reader, r *Relationship, g *channel.Grant, signed string) (stanzas.Code, error) {
	notice, err := reader.Notice(ctx, g, signed)
	if err != nil || notice.Reason != stanzas.Revoked {
		return notice.Reason, err
	}
	return notice.Reason, w.noteRelationship(ctx, r.ID, func(r *Relationship) {
		r.Grants = slices.DeleteFunc(r.Grants, func(held *channel.Grant) bool { return held.Handle == g.Handle })
	})
}
