package fhir

import (
	"fmt"
	"sync"
)

// maxCached bounds the bytes of the views that are kept.
const maxCached = 64 << 20

// A cache keeps views, since a responder reads one record many times.
type cache struct {
	mu    sync.Mutex
	views map[[2]string]*view
	size  int
}

// viewOf returns p's record as the audience may see it.
func (ix *index) viewOf(p *patient, a audience) *view {
	c, key := &ix.cache, [2]string{p.id, fmt.Sprint(a)} // maps print in order
	c.mu.Lock()
	v := c.views[key]
	c.mu.Unlock()
	if v != nil {
		return v
	}
	v = ix.assemble(p, a).render()

	const overhead = 1 << 10
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.size += v.size + overhead; c.views == nil || c.size > maxCached {
		c.views, c.size = map[[2]string]*view{}, v.size+overhead
	}
	c.views[key] = v
	return v
}
