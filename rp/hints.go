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
	watchers map[string][]chan<- struct{} // by handle, by subject, and by [hintFrom]
}

func (h *hints) add(name string, watcher chan<- struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watchers == nil {
		h.watchers = make(map[string][]chan<- struct{})
	}
	if !slices.Contains(h.watchers[name], watcher) {
		h.watchers[name] = append(h.watchers[name], watcher)
	}
}

func (h *hints) remove(watcher chan<- struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for name, watchers := range h.watchers {
		if h.watchers[name] = slices.DeleteFunc(watchers, func(w chan<- struct{}) bool { return w == watcher }); len(h.watchers[name]) == 0 {
			delete(h.watchers, name)
		}
	}
}

func (h *hints) give(name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, watcher := range h.watchers[name] {
		select {
		case watcher <- struct{}{}:
		default: // it has one waiting
		}
	}
}

func (h *hints) receive(_ context.Context, from string, item stanzas.Item) {
	h.give(hintFrom(from, item.Ref))
}

// hintFrom names a hint from outside, which only the grant's own broker may give.
func hintFrom(broker, handle string) string { return broker + " " + handle }
