package channel

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Timeout is for each stanza, and longer than the broker waits for an authority.
const Timeout = 20 * time.Second

// ErrUnreachable is the broker's word that an authority did not answer.
var ErrUnreachable = stanzas.Errorf(stanzas.Unavailable, "an authority cannot be reached; try again later")

// A Read is one query to one authority.
type Read struct {
	Subject string
	Grant   *Grant
	Query   consent.Query
	// Earlier are the values whose digests are in the query's Since.
	Earlier map[string]stanzas.Value
	// Urgent is set under a claim.
	Urgent bool
	// header is the one that the query offers.
	header string
}

// Send puts reads to their broker in one stanza, and returns a reply to each.
func (r Reader) Send(ctx context.Context, broker string, reads ...*Read) ([]stanzas.Item, error) {
	for _, read := range reads {
		read.offerHeader()
	}
	return r.send(ctx, broker, 0, reads...)
}

func (r Reader) send(ctx context.Context, broker string, page int, reads ...*Read) ([]stanzas.Item, error) {
	queries, err := r.seal(page, reads)
	if err != nil {
		return nil, err
	}
	return r.call(ctx, broker, queries)
}

func (r Reader) seal(page int, reads []*Read) ([]stanzas.Item, error) {
	items := make([]stanzas.Item, len(reads))
	for i, read := range reads {
		query := read.Query
		query.Time, query.Page, query.Room = r.Now().Unix(), page, stanzas.MaxPageSize/len(reads)
		sealed, err := consent.SealQuery(read.Grant.Channel, query)
		if err != nil {
			return nil, err
		}
		items[i] = stanzas.Item{Ref: read.Grant.Handle, Body: sealed}
	}
	return items, nil
}

func (r Reader) call(ctx context.Context, broker string, queries []stanzas.Item) ([]stanzas.Item, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	return peer.Many(ctx, r.Transport, broker, stanzas.StateData, queries...)
}

// Receive opens a reply, having fetched its pages if it has any. A refusal is
// an error. An answer or a notice in the result is yet to be verified.
func (r Reader) Receive(ctx context.Context, broker string, read *Read, reply stanzas.Item) (consent.Result, error) {
	// An answer is paged to fit, but a long query or notice may have had no room beside others.
	if reply.Error == stanzas.TooLarge {
		replies, err := r.send(ctx, broker, 0, read)
		if err != nil {
			return consent.Result{}, err
		}
		reply = replies[0]
	}
	sealed, err := reply.Body, relayError(reply)
	if err == nil && reply.Pages > 0 {
		sealed, err = r.fetchPages(ctx, broker, read, reply.Pages)
	}
	if err != nil {
		return consent.Result{}, err
	}
	result, err := consent.OpenResult(read.Grant.Channel, sealed)
	if strings.HasPrefix(result.Answer, ".") {
		result.Answer = read.header + result.Answer
	}
	switch {
	case err != nil || result.Notice != "" || result.Answer != "":
		return result, err
	case result.Nonce != read.Query.Nonce:
		return consent.Result{}, stanzas.Errorf(stanzas.Invalid, "the reply belongs to another read")
	case result.Refusal != nil:
		return consent.Result{}, peer.Verdict(stanzas.Received(result.Refusal.Code, result.Refusal.Detail))
	}
	return result, nil
}

func relayError(reply stanzas.Item) error {
	err := peer.Unsealed(reply.Err())
	if errors.Is(err, stanzas.Unavailable) {
		return ErrUnreachable
	}
	return err
}

// fetchPages returns a sealed result that did not fit in one stanza.
func (r Reader) fetchPages(ctx context.Context, broker string, read *Read, pages int) (string, error) {
	if pages > stanzas.MaxAnswerSize/stanzas.MaxPageSize+1 {
		return "", stanzas.Errorf(stanzas.TooLarge, "the answer would be over %d MiB", stanzas.MaxAnswerSize>>20)
	}
	var sealed strings.Builder
	for page := 1; page <= pages; page++ {
		replies, err := r.send(ctx, broker, page, read)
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
		if _, err := consent.OpenResult(read.Grant.Channel, body); err == nil {
			return body, nil
		}
		sealed.WriteString(body)
	}
	return sealed.String(), nil
}
