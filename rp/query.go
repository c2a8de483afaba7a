package rp

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A read is one query to one authority, and what came of it.
type read struct {
	channel.Read
	broker string
	// unanswered is the grant's, as it was loaded.
	unanswered *attempt
	// first is when the query's nonce was first sent.
	first time.Time
	// answer is the earlier one until the authority has news, which sets fresh.
	answer Answer
	fresh  bool
	// mark is set for a watch.
	mark string
	err  error
}

func newRead(t *token, g *grant, names []string, earlier Reading) *read {
	r := &read{Read: channel.Read{Subject: t.Subject, Grant: &g.Grant, Query: consent.Query{Names: names}}, broker: t.Broker, unanswered: g.Unanswered}
	// Only this grant's own values: a digest would tell an authority about another's.
	if i := slices.IndexFunc(earlier.Answers, func(a Answer) bool { return a.handle == g.Handle }); i >= 0 {
		r.answer = earlier.Answers[i]
		r.Earlier, r.Query.Since = r.answer.Values, make(map[string]string)
		for _, name := range names {
			if v, ok := r.Earlier[name]; ok {
				r.Query.Since[name] = v.Digest()
			}
		}
	}
	if g.Ending != nil {
		r.err = g.Ending.err()
	}
	return r
}

// perform sends reads in one stanza, and fills in the answer or error of each.
func (p *Party) perform(ctx context.Context, rec *record, reads []*read) {
	reads = slices.DeleteFunc(slices.Clone(reads), func(r *read) bool { return r.err != nil })
	if len(reads) == 0 {
		return
	}
	queries := make([]*channel.Read, len(reads))
	for i, r := range reads {
		queries[i], r.first = &r.Read, p.node.Now()
		r.Query.Nonce, r.Urgent = seal.NewTimedID(r.first), rec.Claim != nil
		p.resume(ctx, rec.ID, r)
	}
	replies, err := p.pool.Send(ctx, rec.Token.Broker, queries...)
	for i, r := range reads {
		if r.err = err; err == nil {
			r.err = p.receive(ctx, rec, r, replies[i])
		}
		p.suspend(ctx, rec.ID, r)
	}
}

// openResult returns what a reply holds. A final notice ends its grant, and is an error.
func (p *Party) openResult(ctx context.Context, rec *record, r *read, reply stanzas.Item) (consent.Result, error) {
	result, err := p.reader.Receive(ctx, r.broker, &r.Read, reply)
	if err != nil || result.Notice == "" {
		return result, err
	}
	end, err := p.end(ctx, rec.ID, r.Grant, result.Notice)
	if err != nil {
		return consent.Result{}, err
	}
	return consent.Result{}, end.err()
}

func (p *Party) receive(ctx context.Context, rec *record, r *read, reply stanzas.Item) error {
	result, err := p.openResult(ctx, rec, r, reply)
	switch {
	case err != nil:
		return err
	case r.Query.Check:
		if result.Nonce != r.Query.Nonce {
			return stanzas.Errorf(stanzas.Invalid, "the reply belongs to another read")
		}
	case result.Answer != "" || r.Query.Watch == nil || r.Query.Watch.Mark == "":
		answer, err := p.reader.Answer(ctx, &r.Read, result.Answer)
		if err != nil {
			return err
		}
		r.answer = Answer{
			Class: r.Grant.Class, Permissions: answer.Permissions, Values: answer.Values, Unavailable: answer.Unavailable,
			Signed: result.Answer, handle: r.Grant.Handle,
		}
		r.fresh = true
	default:
		// No news, but what is unavailable may have changed unseen.
		r.answer.Unavailable = channel.Among(consent.Names(r.answer.Permissions), result.Unavailable)
		r.answer.Values = maps.Clone(r.answer.Values)
		for _, name := range r.answer.Unavailable {
			delete(r.answer.Values, name)
		}
	}
	r.mark = result.Mark
	return nil
}
