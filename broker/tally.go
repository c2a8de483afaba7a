package broker

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// tallyInterval is how much counting a crash can lose.
const tallyInterval = 30 * time.Second

// A reader is how often one relying party has read under a persona's grants.
type reader struct {
	Party string    `json:"party"`
	Reads int       `json:"reads"`
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
}

func (r reader) plus(more reader) reader {
	if r.Reads == 0 {
		return more
	}
	if r.Reads += more.Reads; more.Last.After(r.Last) {
		r.Last = more.Last
	}
	return r
}

// counts are by persona, and then by party.
type counts map[string]map[string]reader

// all goes in order, so that two replicas that save at once do not deadlock.
func (c counts) all(yield func(persona string, r reader) bool) {
	for _, persona := range slices.Sorted(maps.Keys(c)) {
		for _, party := range slices.Sorted(maps.Keys(c[persona])) {
			if !yield(persona, c[persona][party]) {
				return
			}
		}
	}
}

// A tally counts reads in memory, so that relaying one writes nothing.
type tally struct {
	// saving keeps a page from missing the counts that are on their way to the database.
	saving sync.RWMutex

	mu      sync.Mutex
	unsaved counts
}

// count takes one read to be one query to each of a persona's authorities. So an
// exchange has as many as the most that any of them answered.
func (t *tally) count(routes []route, answers []stanzas.Item, now time.Time) {
	answered, reads := make(map[[2]string]int), make(map[string]int)
	for i, r := range routes {
		if !r.owned || answers[i].Error != "" {
			continue
		}
		at := [2]string{r.persona, r.authority}
		if answered[at]++; answered[at] > reads[r.persona] {
			reads[r.persona]++
			t.add(r.persona, reader{Party: r.reader, Reads: 1, First: now, Last: now})
		}
	}
}

func (t *tally) add(persona string, r reader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.unsaved == nil {
		t.unsaved = make(counts)
	}
	if t.unsaved[persona] == nil {
		t.unsaved[persona] = make(map[string]reader)
	}
	t.unsaved[persona][r.Party] = t.unsaved[persona][r.Party].plus(r)
}

func (t *tally) of(persona string) map[string]reader {
	t.mu.Lock()
	defer t.mu.Unlock()
	readers := make(map[string]reader)
	maps.Copy(readers, t.unsaved[persona])
	return readers
}

func (t *tally) take() (unsaved counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	unsaved, t.unsaved = t.unsaved, nil
	return unsaved
}

// keepSavingTally saves once more when ctx ends.
func (b *Broker) keepSavingTally(ctx context.Context) {
	for last := false; !last; {
		last = pulse.Wait(ctx, nil, tallyInterval) != nil
		if err := b.saveTally(context.WithoutCancel(ctx)); err != nil {
			b.node.Log.Warn("could not save the count of reads", "cause", err)
		}
	}
}

func (b *Broker) saveTally(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, tallyInterval)
	defer cancel()
	b.tally.saving.Lock()
	defer b.tally.saving.Unlock()
	unsaved := b.tally.take()
	if len(unsaved) == 0 {
		return nil
	}
	err := b.node.DB.Update(ctx, func(tx *store.Tx) error {
		for persona, r := range unsaved.all {
			if err := b.saveReader(ctx, tx, persona, r); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		for persona, r := range unsaved.all {
			b.tally.add(persona, r)
		}
	}
	return err
}

func (b *Broker) saveReader(ctx context.Context, tx *store.Tx, persona string, more reader) error {
	id := b.node.DB.Blind("reader " + persona + more.Party)
	var r reader
	err := tx.Row(ctx, `SELECT record FROM @readers WHERE id = ? FOR UPDATE`, id).Scan(b.node.DB.Locked(id, &r))
	verb := "REPLACE"
	if errors.Is(err, store.ErrNotFound) {
		verb = "INSERT" // a missing row cannot be locked, and a replica may be making it
	} else if err != nil {
		return err
	}
	r = r.plus(more)
	err = tx.Exec(ctx, verb+` INTO @readers (id, persona, record, expires) VALUES (?, ?, ?, ?)`,
		id, persona, b.node.DB.Locked(id, r), r.Last.Add(historyLifetime).Unix())
	if errors.Is(err, store.ErrExists) {
		return b.saveReader(ctx, tx, persona, more)
	}
	return err
}

// readers returns who has read under a persona's grants, the latest first.
func (b *Broker) readers(ctx context.Context, persona string) ([]reader, error) {
	b.tally.saving.RLock()
	defer b.tally.saving.RUnlock()
	saved, err := recent[reader](ctx, b, "readers", persona)
	all := b.tally.of(persona)
	for _, r := range saved {
		all[r.Party] = r.plus(all[r.Party])
	}
	return slices.SortedFunc(maps.Values(all), func(a, b reader) int { return b.Last.Compare(a.Last) }), err
}
