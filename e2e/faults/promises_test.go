package faults

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A promise is something that must hold of every history.
type promise string

const (
	nothingLost  promise = "nothing acknowledged is lost"
	endIsFinal   promise = "nothing is answered after an acknowledged end"
	allAudited   promise = "every answer has its audit entry"
	usesAreBound promise = "a grant of n uses gives at most n answers"
)

// A breach is a promise that was broken, for one key at one time.
type breach struct {
	promise promise
	key     string
	at      time.Time
	how     string
}

// A thread is the part of a history that is about one person, request or episode.
type thread struct {
	key      string
	ops      []op
	entries  []entry
	breaches []breach
}

// breaches checks a finished history, and returns what is wrong, earliest first.
func (h *history) breaches() (all []breach) {
	for _, t := range h.threads() {
		t.checkRecorded()
		t.checkStillWorks()
		t.checkEnd()
		t.checkAudited()
		t.checkUses()
		all = append(all, t.breaches...)
	}
	slices.SortStableFunc(all, func(a, b breach) int { return a.at.Compare(b.at) })
	return all
}

func (h *history) threads() map[string]*thread {
	threads := make(map[string]*thread)
	for _, o := range h.ops {
		if threads[o.key] == nil {
			threads[o.key] = &thread{key: o.key}
		}
		threads[o.key].ops = append(threads[o.key].ops, o)
	}
	for _, e := range h.entries {
		if t := threads[e.key]; t != nil {
			t.entries = append(t.entries, e)
		}
	}
	for _, t := range threads {
		slices.SortStableFunc(t.ops, func(a, b op) int { return a.end.Compare(b.end) })
		slices.SortStableFunc(t.entries, func(a, b entry) int { return a.at.Compare(b.at) })
	}
	return threads
}

func (t *thread) broke(p promise, at time.Time, format string, args ...any) {
	t.breaches = append(t.breaches, breach{p, t.key, at, fmt.Sprintf(format, args...)})
}

func (t *thread) acknowledged(kinds ...kind) []op {
	return slices.DeleteFunc(slices.Clone(t.ops), func(o op) bool { return !o.ok() || !slices.Contains(kinds, o.kind) })
}

func (t *thread) logged(actions ...aa.Action) []entry {
	return slices.DeleteFunc(slices.Clone(t.entries), func(e entry) bool { return !slices.Contains(actions, e.action) })
}

// traces are the audit entries that an acknowledged operation may leave.
var traces = map[kind][]aa.Action{
	opEnrol:   {aa.ActionEnrol},
	opProtect: {aa.ActionCredential},
	opGrant:   {aa.ActionGrant},
	opRevoke:  {aa.ActionRevoke, aa.ActionExpire}, // its uses may have run out first
	opClaim:   {aa.ActionClaim},
	opOpen:    {aa.ActionEvent},
	opWake:    {aa.ActionEvent},
	opClose:   {aa.ActionEvent},
}

// checkRecorded looks for each acknowledged operation at the authority.
func (t *thread) checkRecorded() {
	for _, o := range t.ops {
		actions, leavesTrace := traces[o.kind]
		if leavesTrace && o.ok() && !slices.ContainsFunc(t.logged(actions...), func(e entry) bool { return strings.HasPrefix(e.event, o.event) }) {
			t.broke(nothingLost, o.end, "the authority has no record of an acknowledged %s", o.kind)
		}
	}
}

// checkStillWorks judges the last use of an enrolment or a token, made when all had settled.
func (t *thread) checkStillWorks() {
	gained := t.acknowledged(opJoin, opToken, opClaim)
	if len(gained) == 0 {
		return
	}
	last := t.ops[len(t.ops)-1]
	want := []stanzas.Code{""}
	if limit := t.uses(); limit > 0 && len(t.logged(aa.ActionRead)) >= limit {
		want = append(want, stanzas.Expired)
	}
	if len(t.acknowledged(opRevoke)) > 0 {
		want = append(want, stanzas.Revoked) // an answer is for checkEnd to report
	}
	if len(t.acknowledged(opClose)) > 0 {
		want = append(want, stanzas.Dormant)
	}
	if !last.final {
		t.broke(nothingLost, last.end, "an acknowledged %s was not tried again at the end", gained[0].kind)
	} else if !slices.Contains(want, last.code) {
		t.broke(nothingLost, last.end, "after an acknowledged %s, the last %s was refused as %s", gained[0].kind, last.kind, last.code)
	}
}

// checkEnd also looks in the audit log, since a relying party that has heard of
// a revocation would hide an authority that had forgotten it.
func (t *thread) checkEnd() {
	ends := t.acknowledged(opRevoke, opClose)
	if len(ends) == 0 {
		return
	}
	end := ends[0]
	for _, o := range t.acknowledged(opRead, opClaim) {
		if o.begin.After(end.end) {
			t.broke(endIsFinal, o.begin, "a %s that began %v after the %s was answered", o.kind, o.begin.Sub(end.end), end.kind)
		}
	}
	for _, e := range t.logged(aa.ActionRead) {
		if e.at.After(end.end) {
			t.broke(endIsFinal, e.at, "the authority recorded a read %v after the %s", e.at.Sub(end.end), end.kind)
		}
	}
}

// checkAudited gives each answer an entry of its own, made while the read was
// under way. Counting would let the entry of a lost answer cover for another.
func (t *thread) checkAudited() {
	free := t.logged(aa.ActionRead)
	for _, o := range t.acknowledged(opRead) {
		begin := o.begin.Truncate(time.Millisecond) // as entries are
		if t.uses() > 0 {
			begin = time.Time{} // A counted answer that was lost is given to a later read.
		}
		i := slices.IndexFunc(free, func(e entry) bool { return !e.at.Before(begin) && !e.at.After(o.end) })
		if i < 0 {
			t.broke(allAudited, o.begin, "the answer to the read at %s has none", o.begin.Format(clockFace))
			continue
		}
		free = slices.Delete(free, i, i+1)
	}
}

func (t *thread) checkUses() {
	limit := t.uses()
	if limit == 0 {
		return
	}
	if answers := t.acknowledged(opRead); len(answers) > limit {
		t.broke(usesAreBound, answers[limit].end, "%d answers arrived under a grant of %d", len(answers), limit)
	} else if reads := t.logged(aa.ActionRead); len(reads) > limit {
		t.broke(usesAreBound, reads[limit].at, "the authority recorded %d reads under a grant of %d", len(reads), limit)
	}
}

func (t *thread) uses() int {
	if grants := t.acknowledged(opGrant); len(grants) > 0 {
		return grants[0].uses
	}
	return 0
}

// What a run must have done often enough to mean something, beside its operations.
const (
	readAfterRevoke = "read refused after a revocation"
	readAfterClose  = "read refused after a closing event"
	usedUp          = "grant used up"
)

var essentials = []string{
	string(opJoin), string(opEnrol), string(opGrant), string(opToken), string(opRead), string(opRevoke),
	string(opOpen), string(opWake), string(opClaim), string(opClose), readAfterRevoke, readAfterClose, usedUp,
}

// tally counts what succeeded before the settling.
func (h *history) tally() map[string]int {
	counts := make(map[string]int)
	for _, t := range h.threads() {
		exhausted := false
		for _, o := range t.ops {
			switch {
			case o.final || o.kind == opFault:
			case o.ok():
				counts[string(o.kind)]++
			case o.kind == opRead && o.code == stanzas.Revoked:
				counts[readAfterRevoke]++
			case o.kind == opRead && o.code == stanzas.Dormant:
				counts[readAfterClose]++
			case o.kind == opRead && o.code == stanzas.Expired:
				exhausted = true
			default:
				counts["failed attempt"]++
			}
		}
		if exhausted {
			counts[usedUp]++
		}
	}
	return counts
}

// scarce returns the essentials that happened fewer than least times.
func (h *history) scarce(least int) []string {
	counts := h.tally()
	return slices.DeleteFunc(slices.Clone(essentials), func(what string) bool { return counts[what] >= least })
}
