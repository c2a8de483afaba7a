package embedded

import (
	"bytes"
	"sync"
)

// An outbox holds what is on its way to one peer. Adding to it never blocks, so
// a peer that stops reading stalls nobody else; past maxBacklog it is cut off.
type outbox struct {
	scope string        // the default namespace where the peer reads
	ready chan struct{} // signalled when there may be something to take
	done  chan struct{} // closed when nothing more can be added

	mu    sync.Mutex
	queue [][]byte
	size  int
	cause error
}

func newOutbox(scope string) *outbox {
	return &outbox{scope: scope, ready: make(chan struct{}, 1), done: make(chan struct{})}
}

// push reports whether e was accepted.
func (o *outbox) push(e *element) bool {
	data := e.marshal(o.scope)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.size+len(data) > maxBacklog {
		o.queue, o.size = nil, 0
		o.closeLocked(errTooSlow)
	}
	if o.cause != nil {
		return false
	}
	o.queue = append(o.queue, data)
	o.size += len(data)
	o.signal()
	return true
}

// close keeps what is queued, and the first cause given.
func (o *outbox) close(cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeLocked(cause)
}

func (o *outbox) closeLocked(cause error) {
	if o.cause == nil {
		o.cause = cause
		close(o.done)
		o.signal()
	}
}

func (o *outbox) closed() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.cause != nil
}

// take returns the next batch of XML, empty if there is none. Once a closed
// outbox is drained it returns why it was closed.
func (o *outbox) take() ([]byte, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue) == 0 {
		return nil, o.cause
	}
	n, size := 1, len(o.queue[0])
	for ; n < len(o.queue) && size+len(o.queue[n]) <= maxBatch; n++ {
		size += len(o.queue[n])
	}
	batch := bytes.Join(o.queue[:n], nil)
	clear(o.queue[:n])
	o.queue, o.size = o.queue[n:], o.size-size
	if len(o.queue) > 0 || o.cause != nil {
		o.signal()
	}
	return batch, nil
}

func (o *outbox) signal() {
	select {
	case o.ready <- struct{}{}:
	default:
	}
}
