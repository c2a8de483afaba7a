package faults

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A kind is what an operation does.
type kind string

const (
	opJoin    kind = "join" // enrol with the broker
	opEnrol   kind = "enrol"
	opAsk     kind = "ask"
	opScan    kind = "scan"
	opGrant   kind = "grant"
	opToken   kind = "token"
	opRead    kind = "read"
	opRevoke  kind = "revoke"
	opProtect kind = "protect" // enable emergency access
	opOpen    kind = "open"
	opWake    kind = "wake"
	opClaim   kind = "claim"
	opClose   kind = "close"
	opUse     kind = "use" // use an enrolment, with the broker and with the authority
	opFault   kind = "fault"
)

// An op is one attempt at an operation, as its caller saw it.
type op struct {
	kind kind
	// key is the person, the request or the episode; for a fault, its name.
	key        string
	begin, end time.Time
	// code is empty if the operation was acknowledged, or the read answered.
	code   stanzas.Code
	detail string
	uses   int    // of a grant; 0 for any number
	event  string // the type of an event
	final  bool   // made once all had settled
}

func (o op) ok() bool { return o.code == "" }

func (o op) String() string {
	return fmt.Sprintf("%s +%-6v %-7s %s %s %s", o.begin.Format(clockFace), o.end.Sub(o.begin).Round(time.Millisecond), o.kind, o.key, cmp.Or(o.code, "ok"), o.detail)
}

const clockFace = "15:04:05.000"

// An entry is an authority's audit entry, under the key of what it is about.
type entry struct {
	key    string
	action aa.Action
	at     time.Time
	event  string
}

// A history lives in the test's own process, which no fault touches.
type history struct {
	mu      sync.Mutex
	ops     []op
	entries []entry
	// succeeded beats for each operation that succeeds.
	succeeded pulse.Pulse
}

// record times an attempt. It may fill in the op's key.
func (h *history) record(o op, attempt func(*op) error) error {
	o.begin = time.Now()
	err := attempt(&o)
	if o.end = time.Now(); err != nil {
		o.code, o.detail = stanzas.Public(err).Code, strings.ReplaceAll(err.Error(), "\n", "; ")
	}
	h.mu.Lock()
	h.ops = append(h.ops, o)
	h.mu.Unlock()
	if o.ok() && o.kind != opFault {
		h.succeeded.Beat()
	}
	return err
}

func (h *history) audited(e entry) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.entries = append(h.entries, e)
}

// faultsBefore counts the faults that had begun by some time.
func (h *history) faultsBefore(at time.Time) (n int) {
	for _, o := range h.ops {
		if o.kind == opFault && o.begin.Before(at) {
			n++
		}
	}
	return n
}

// excerpt returns what happened to one key, and the faults near a time, in order.
func (h *history) excerpt(key string, near time.Time) string {
	const nearby, lineLength, mostLines = 5 * time.Second, 220, 60
	var lines []string
	for _, o := range h.ops {
		isNear := o.begin.Sub(near).Abs() < nearby
		if o.key == key && (isNear || o.kind != opRead && o.ok() || o.final) || o.kind == opFault && isNear {
			lines = append(lines, fmt.Sprintf("%.*s", lineLength, o))
		}
	}
	for _, e := range h.entries {
		if e.key == key && (e.action != aa.ActionRead || e.at.Sub(near).Abs() < nearby) {
			lines = append(lines, fmt.Sprintf("%s audit   %s %s", e.at.Local().Format(clockFace), e.action, e.event))
		}
	}
	slices.Sort(lines)
	if extra := len(lines) - mostLines; extra > 0 {
		lines = slices.Replace(lines, mostLines/2, mostLines/2+extra, fmt.Sprintf("(%d more)", extra))
	}
	return strings.Join(lines, "\n")
}
