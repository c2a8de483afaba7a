package rp

import (
	"context"
	"slices"
	"sync"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// hints wakes the watchers of a grant when it may have news. A hint is not
// signed, and causes nothing but a read.
type hints struct {
	mu       sync.Mutex
	watchers map[string][]chan<- struct{} // by handle
}

func (h *hints) add(handle string, watcher chan<- struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watchers == nil {
		h.watchers = make(map[string][]chan<- struct{})
	}
	if !slices.Contains(h.watchers[handle], watcher) {
		h.watchers[handle] = append(h.watchers[handle], watcher)
	}
}

func (h *hints) remove(watcher chan<- struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for handle, watchers := range h.watchers {
		if h.watchers[handle] = slices.DeleteFunc(watchers, func(w chan<- struct{}) bool { return w == watcher }); len(h.watchers[handle]) == 0 {
			delete(h.watchers, handle)
		}
	}
}

func (h *hints) give(handle string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, watcher := range h.watchers[handle] {
		select {
		case watcher <- struct{}{}:
		default: // it has one waiting
		}
	}
}

func (h *hints) receive(_ context.Context, _ string, item stanzas.Item) { h.give(item.Ref) }
