package channel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/batch"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// maxShared queries leave each room for an answer of 4 KiB, and with
	// maxSharedNames each they always fit in a stanza.
	maxShared      = 32
	maxSharedNames = 8
	// maxSharedMark bounds the one part of a query that an authority chooses.
	maxSharedMark = 1 << 10
	// sharePatience is the most that a read waits for others.
	sharePatience = 10 * time.Millisecond
)

// A Pool puts reads that are in flight together in one stanza, since a server's
// work is mostly by the stanza. It is safe for concurrent use.
type Pool struct {
	reader Reader
	queue  batch.Queue[parcel, []stanzas.Item]
	// awaited maps each broker and [consent.QueryID] in a shared stanza to what takes its reply.
	awaited sync.Map
}

// A parcel is the reads of one call.
type parcel struct {
	broker string
	reads  []Read
}

type job = batch.Job[parcel, []stanzas.Item]

// NewPool returns a pool that sends as reader does.
func NewPool(reader Reader) *Pool {
	p := &Pool{reader: reader}
	p.queue.Run, p.queue.Patience = p.send, sharePatience
	return p
}

// Send is [Reader.Send].
func (p *Pool) Send(ctx context.Context, broker string, reads ...*Read) ([]stanzas.Item, error) {
	if len(reads) > maxShared/2 || slices.ContainsFunc(reads, travelsAlone) {
		return p.reader.Send(ctx, broker, reads...)
	}
	// An authority answers a stanza as a whole. So only those share one that need
	// the same of its sources, and a slow source holds up no read of another.
	lane, copies := []string{broker}, make([]Read, len(reads))
	for i, read := range reads {
		read.offerHeader()
		lane, copies[i] = append(append(lane, "/"+read.Grant.Class), read.Query.Names...), *read
	}
	replies, err := p.queue.Do(ctx, strings.Join(lane, " "), maxShared/len(reads), parcel{broker, copies})
	if err != nil && ctx.Err() != nil && !errors.Is(err, stanzas.Unavailable) {
		err = fmt.Errorf("%w: no reply from %s: %w", stanzas.Unavailable, broker, err)
	}
	return replies, err
}

// travelsAlone is true of a read that may be large, urgent, or answered by a phone.
func travelsAlone(read *Read) bool {
	q := read.Query
	large := len(q.Names) > maxSharedNames || slices.ContainsFunc(q.Names, consent.IsSpread) || q.Watch != nil && !isShort(q.Watch.Mark)
	return large || read.Urgent || read.Grant.SelfAsserted()
}

// isShort is false of a mark that is long, or could grow as it is written.
func isShort(mark string) bool {
	return mark == "" || len(mark) <= maxSharedMark && consent.IsCompact(mark)
}

func (p *Pool) send(ctx context.Context, jobs []*job) {
	broker := jobs[0].In.broker
	var reads []*Read
	for _, j := range jobs {
		for i := range j.In.reads {
			reads = append(reads, &j.In.reads[i])
		}
	}
	queries, err := p.reader.seal(0, reads)
	var replies []stanzas.Item
	if err == nil {
		if len(jobs) > 1 {
			defer p.await(broker, jobs, queries)()
		}
		replies, err = p.reader.call(ctx, broker, queries)
	}
	for _, j := range jobs {
		if n := len(j.In.reads); err == nil {
			j.Finish(replies[:n], nil)
			replies = replies[n:]
		} else {
			j.Finish(nil, err)
		}
	}
}

// await lets [Pool.TakeEarly] finish jobs, until stop is called.
func (p *Pool) await(broker string, jobs []*job, queries []stanzas.Item) (stop func()) {
	var mu sync.Mutex
	keys := make([]string, len(queries))
	for i, query := range queries {
		keys[i] = broker + " " + consent.QueryID(query.Body)
	}
	unassigned := keys
	for _, j := range jobs {
		replies, missing := make([]stanzas.Item, len(j.In.reads)), len(j.In.reads)
		own := unassigned[:len(replies)]
		unassigned = unassigned[len(replies):]
		for i, key := range own {
			p.awaited.Store(key, func(reply stanzas.Item) {
				mu.Lock()
				defer mu.Unlock()
				if replies[i], missing = reply, missing-1; missing == 0 {
					j.Finish(replies, nil)
				}
			})
		}
	}
	return func() {
		for _, key := range keys {
			p.awaited.Delete(key)
		}
	}
}

// TakeEarly takes the replies that a broker sends ahead, while it waits for a slow
// authority to answer the rest of their stanza.
func (p *Pool) TakeEarly(broker string, replies []stanzas.Item) {
	for _, reply := range replies {
		if take, ok := p.awaited.LoadAndDelete(broker + " " + reply.Ref); ok {
			take.(func(stanzas.Item))(reply)
		}
	}
}
