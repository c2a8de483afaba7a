package episode

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Access is one section that one responder may read, if it is certified as
// that kind of responder and claims for that purpose.
type Access struct {
	Responder string `json:"responder"`
	Kind      string `json:"kind"`
	Purpose   string `json:"purpose"`
	Section   string `json:"section"`
}

// A State is where an episode stands.
type State struct {
	// Open means that an event has counted, and none has closed the episode.
	Open bool
	// Awake is sorted.
	Awake []Access
	// Counted holds the IDs of the events that count, superseded or not.
	Counted map[string]bool
	// InForce is the event that decides what is awake, or that closed the episode.
	InForce *Event
}

// Sections returns what a responder may read now.
func (s State) Sections(responder, kind, purpose string) []string {
	var sections []string
	for _, a := range s.Awake {
		if a.Responder == responder && a.Kind == kind && a.Purpose == purpose {
			sections = append(sections, a.Section)
		}
	}
	return sections
}

// Evaluate returns the state of an episode. The order of events, and any
// repeats among them, make no difference.
func Evaluate(w Workflow, c credential.Credential, events []Event, now time.Time) State {
	j := judge{workflow: w, credential: c}
	heard := j.hear(events, now)
	state := State{Counted: make(map[string]bool)}
	steps, void := j.fold(heard, state.Counted)

	for _, e := range heard {
		if e.closes {
			state.Counted[e.ID], state.InForce = true, cmp.Or(state.InForce, &e.Event)
		}
	}
	if state.InForce != nil || len(steps) == 0 {
		return state
	}
	last := steps[len(steps)-1]
	state.Open, state.InForce = true, &last.Event
	if last.tainted || !now.Before(last.At.Add(c.Backstop)) {
		return state
	}
	awake := maps.Clone(last.wakes)
	for _, e := range void {
		j.restrain(awake, heard, steps, e)
	}
	state.Awake = slices.SortedFunc(maps.Keys(awake), func(a, b Access) int {
		return cmp.Or(cmp.Compare(a.Responder, b.Responder), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Purpose, b.Purpose), cmp.Compare(a.Section, b.Section))
	})
	return state
}

type judge struct {
	workflow   Workflow
	credential credential.Credential
}

// placed is an event with what the workflow and the credential say of it.
type placed struct {
	Event
	phase         int
	closes, opens bool
}

func compare(a, b placed) int { return cmp.Or(cmp.Compare(a.phase, b.phase), a.At.Compare(b.At)) }

// hear returns, in order, the events of trusted sources that may open episodes
// or have ever been admitted. More events can only add to those.
func (j judge) hear(events []Event, now time.Time) []placed {
	var waiting, heard []placed
	for _, e := range events {
		t, err := j.workflow.Type(e.Type)
		trusted, opens := j.trusts(e)
		e.Revoked = e.Revoked || e.Trusted && !trusted || e.Opens && !opens
		trusted, opens = trusted || e.Trusted, opens || e.Opens
		if err == nil && trusted && !e.At.After(now.Add(stanzas.MaxClockSkew)) {
			waiting = append(waiting, placed{Event: e, phase: t.Phase, closes: t.Closes, opens: opens})
		}
	}
	admitted := make(map[string]bool)
	for before := -1; len(heard) > before; {
		before = len(heard)
		waiting = slices.DeleteFunc(waiting, func(e placed) bool {
			if !e.opens && !admitted[e.Source.Address] {
				return false
			}
			heard = append(heard, e)
			for _, address := range e.Admit {
				admitted[address] = true
			}
			return true
		})
	}
	slices.SortFunc(heard, func(a, b placed) int { return cmp.Or(compare(a, b), cmp.Compare(a.ID, b.ID)) })
	return slices.CompactFunc(heard, func(a, b placed) bool { return a.ID == b.ID })
}

// NoteTrust marks in events what a credential allows their sources. If a later
// credential allows one less, that acts like a revoked certificate: it takes away
// what the source opened, and not what it closed.
func NoteTrust(c credential.Credential, events []Event) {
	for i, e := range events {
		trusted, opens := judge{credential: c}.trusts(e)
		events[i].Trusted, events[i].Opens = e.Trusted || trusted, e.Opens || opens
	}
}

func (j judge) trusts(e Event) (trusted, opens bool) {
	for _, s := range j.credential.Sources {
		if s.Address == e.Source.Address || s.ServiceType != "" && s.ServiceType == e.Source.ServiceType {
			trusted, opens = true, opens || s.Opens
		}
	}
	return trusted, opens
}

// A step is an event that counts, or several that tie.
type step struct {
	placed
	admits []string
	wakes  map[Access]bool
	// tainted steps rest on a revoked certificate. They wake nothing, but still
	// end the step before them.
	tainted bool
}

// fold returns the steps in order, and the events that do not count because
// the step before them does not admit their source.
func (j judge) fold(heard []placed, counted map[string]bool) (steps []step, void []placed) {
	var before step
	for _, e := range heard {
		if e.closes {
			continue
		}
		ties := len(steps) > 0 && compare(steps[len(steps)-1].placed, e) == 0
		if len(steps) > 0 && !ties {
			before = steps[len(steps)-1]
		}
		if !e.opens && !slices.Contains(before.admits, e.Source.Address) {
			void = append(void, e)
			continue
		}
		counted[e.ID] = true
		next := step{placed: e, admits: slices.Clone(e.Admit), wakes: j.wakes(e.Event), tainted: e.Revoked || !e.opens && before.tainted}
		if !ties {
			steps = append(steps, next)
			continue
		}
		tie := &steps[len(steps)-1]
		tie.admits = slices.DeleteFunc(tie.admits, func(address string) bool { return !slices.Contains(next.admits, address) })
		maps.DeleteFunc(tie.wakes, func(a Access, _ bool) bool { return !next.wakes[a] })
		tie.tainted = tie.tainted || next.tainted
	}
	return steps, void
}

// restrain takes from awake what a void event would have put to sleep. That
// event may have counted until a late one slipped in before it, and a late event
// must not reopen anything.
func (j judge) restrain(awake map[Access]bool, heard []placed, steps []step, void placed) {
	last := steps[len(steps)-1]
	if compare(void, last.placed) < 0 {
		return
	}
	if void.phase > last.phase {
		clear(awake)
		return
	}
	leaves := j.wakes(void.Event)
	if slices.ContainsFunc(heard, func(e placed) bool {
		return e.phase == void.phase && compare(e, void) < 0 && e.Source.Address != void.Source.Address && slices.Contains(e.Admit, void.Source.Address)
	}) {
		// Its source had a say in this phase, so it ties with the step in force.
		maps.DeleteFunc(awake, func(a Access, _ bool) bool { return !leaves[a] })
	}
	for _, s := range steps {
		if slices.Contains(s.admits, void.Source.Address) {
			maps.DeleteFunc(awake, func(a Access, _ bool) bool { return s.wakes[a] && !leaves[a] })
		}
	}
}

// wakes returns what the credential's filters open for an event.
func (j judge) wakes(e Event) map[Access]bool {
	rank := func(severity string) int { return slices.Index(j.workflow.Severities, severity) }
	awake := make(map[Access]bool)
	for _, f := range j.credential.Filters {
		severeEnough := f.LeastSeverity == "" || rank(f.LeastSeverity) >= 0 && rank(e.Severity) >= rank(f.LeastSeverity)
		if f.Event != e.Type || f.Purpose != e.Purpose || !severeEnough {
			continue
		}
		for _, responder := range e.Admit {
			for _, section := range f.Sections {
				awake[Access{Responder: responder, Kind: f.Responder, Purpose: f.Purpose, Section: section}] = true
			}
		}
	}
	return awake
}
