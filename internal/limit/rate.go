package limit

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxRemembered bounds each table of senders. Whoever has been quiet for longest
// is forgotten, so never one that is flooding.
const maxRemembered = 16384

func newTable[V any]() *simplelru.LRU[key, V] {
	table, _ := simplelru.NewLRU[key, V](maxRemembered, nil) // it fails only for a size below one
	return table
}

// A Rate is a token bucket for each sender, in bounded memory. It is safe for concurrent use.
type Rate struct {
	refill rate.Limit
	burst  int
	now    func() time.Time

	mu      sync.Mutex
	buckets *simplelru.LRU[key, *rate.Limiter]
}

// NewRate allows each sender burst at once, and then count in every period.
func NewRate(count int, period time.Duration, burst int, now func() time.Time) *Rate {
	return &Rate{refill: rate.Limit(float64(count) / period.Seconds()), burst: burst, now: now, buckets: newTable[*rate.Limiter]()}
}

// Allow takes n from a sender's bucket, if it holds that many.
func (r *Rate) Allow(sender string, n int) bool {
	k := keyOf(sender)
	r.mu.Lock()
	defer r.mu.Unlock()
	bucket, known := r.buckets.Get(k)
	if !known {
		bucket = rate.NewLimiter(r.refill, r.burst)
		r.buckets.Add(k, bucket)
	}
	return bucket.AllowN(r.now(), n)
}

// A key stands for a sender in a table, since an address may be kilobytes long.
type key [sha256.Size]byte

func keyOf(sender string) key { return sha256.Sum256([]byte(sender)) }
