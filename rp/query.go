package rp

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// readTimeout, for each stanza, is longer than the broker waits for an authority.
const readTimeout = 20 * time.Second

// A read is one query to one authority, and what came of it.
type read struct {
	subject string
	grant   *grant
	query   consent.Query
	earlier map[string]stanzas.Value
	// first is when the query's nonce was first sent.
	first time.Time

	answer Answer
	err    error
}

func newRead(subject string, g *grant, names []string, earlier Reading) *read {
	r := &read{subject: subject, grant: g, query: consent.Query{Nonce: seal.NewID(), Names: names}}
	// Only this grant's own values: a digest would tell an authority about another's.
	if i := slices.IndexFunc(earlier.Answers, func(a Answer) bool { return a.handle == g.Handle }); i >= 0 {
		r.earlier, r.query.Since = earlier.Answers[i].Values, make(map[string]string)
		for _, name := range names {
			if v, ok := r.earlier[name]; ok {
				r.query.Since[name] = v.Digest()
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
	for _, r := range reads {
		r.first, r.query.Room = p.node.Now(), stanzas.MaxPageSize/len(reads)
		p.resume(ctx, rec.ID, r)
	}
	replies, err := p.send(ctx, rec.Request.Broker, reads, 0)
	for i, r := range reads {
		if r.err = err; err == nil {
			r.answer, r.err = p.receive(ctx, rec, r, replies[i])
		}
		p.suspend(ctx, rec.ID, r)
	}
}

// send asks the broker for each read's result, or for one page of it.
func (p *Party) send(ctx context.Context, broker string, reads []*read, page int) ([]stanzas.Item, error) {
	items := make([]stanzas.Item, len(reads))
	for i, r := range reads {
		query := r.query
		query.Time, query.Page = p.node.Now().Unix(), page
		sealed, err := consent.SealQuery(r.grant.Channel, query)
		if err != nil {
			return nil, err
		}
		items[i] = stanzas.Item{Ref: r.grant.Handle, Body: sealed}
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	return peer.Many(ctx, p.node, broker, stanzas.StateData, items...)
}

func (p *Party) receive(ctx context.Context, rec *record, r *read, reply stanzas.Item) (Answer, error) {
	if err := relayError(reply); err != nil {
		return Answer{}, err
	}
	sealed := reply.Body
	if reply.Pages > 0 {
		var err error
		if sealed, err = p.fetchPages(ctx, rec.Request.Broker, r, reply.Pages); err != nil {
			return Answer{}, err
		}
	}
	result, err := consent.OpenResult(r.grant.Channel, sealed)
	switch {
	case err != nil:
		return Answer{}, err
	case result.Notice != "":
		end, err := p.end(ctx, rec.ID, r.grant, result.Notice)
		if err != nil {
			return Answer{}, err
		}
		return Answer{}, end.err()
	case result.Refusal != nil && result.Nonce == r.query.Nonce:
		return Answer{}, peer.Verdict(stanzas.Received(result.Refusal.Code, result.Refusal.Detail))
	case result.Refusal != nil:
		return Answer{}, stanzas.Errorf(stanzas.Invalid, "the refusal belongs to another read")
	}
	return p.verifyAnswer(ctx, r, result.Answer)
}

var errUnreachable = stanzas.Errorf(stanzas.Unavailable, "an authority cannot be reached; try again later")

func relayError(reply stanzas.Item) error {
	err := peer.Unsealed(reply.Err())
	if errors.Is(err, stanzas.Unavailable) {
		return errUnreachable
	}
	return err
}

// fetchPages returns a sealed result that did not fit in one stanza.
func (p *Party) fetchPages(ctx context.Context, broker string, r *read, pages int) (string, error) {
	if pages > stanzas.MaxAnswerSize/stanzas.MaxPageSize+1 {
		return "", stanzas.Errorf(stanzas.TooLarge, "the answer would be over %d MiB", stanzas.MaxAnswerSize>>20)
	}
	var sealed strings.Builder
	for page := 1; page <= pages; page++ {
		replies, err := p.send(ctx, broker, []*read{r}, page)
		if err == nil {
			err = relayError(replies[0])
		}
		if err != nil {
			return "", err
		}
		body := replies[0].Body
		if len(body) > stanzas.MaxPageSize {
			return "", stanzas.Errorf(stanzas.TooLarge, "a page is over %d KiB", stanzas.MaxPageSize>>10)
		}
		// A whole result in a page's place means that the grant ended meanwhile.
		if _, err := consent.OpenResult(r.grant.Channel, body); err == nil {
			return body, nil
		}
		sealed.WriteString(body)
	}
	return sealed.String(), nil
}
