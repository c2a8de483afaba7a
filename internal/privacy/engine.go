package privacy

import (
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Engine judges requests. It is safe for concurrent use.
type Engine struct {
	regulation, preferences policy
	// clocks holds each time zone that a rule's schedule uses.
	clocks    map[fact]*time.Location
	schedules map[string]stanzas.Schedule // by rule
}

// NewEngine loads the XACML of both files into the decision point.
func NewEngine(r *Regulation, p *Preferences) (*Engine, error) {
	if r == nil || p == nil {
		return nil, errors.New("the privacy engine needs both regulation and preferences")
	}
	e := &Engine{clocks: map[fact]*time.Location{}, schedules: map[string]stanzas.Schedule{}}
	var err error
	if e.regulation, err = load(r.name, r.policy); err != nil {
		return nil, err
	}
	if e.preferences, err = load(p.name, p.policy); err != nil {
		return nil, err
	}
	for _, rule := range p.rules {
		if !rule.scheduled() {
			continue
		}
		e.schedules[rule.ID] = rule.Schedule
		if e.clocks[clockIn(rule.week.zone)], err = time.LoadLocation(rule.week.zone); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// Judge rules on one attribute and the terms on which it is asked for.
// Regulation comes first, and with no matching rule the verdict is [Ask].
func (e *Engine) Judge(c Context, p stanzas.Permission) Ruling {
	ruling := e.decide(c, p).Ruling
	if schedule, ok := e.schedules[ruling.Rule]; ok && ruling.Verdict == Allow {
		schedule.Days = slices.Clone(schedule.Days)
		ruling.Schedule = &schedule
	}
	return ruling
}

// A decision is a ruling, with the advice that came with it.
type decision struct {
	Ruling
	widest    stanzas.Terms // what the rule would accept, if the terms were the trouble
	precision string        // what the rule would give instead
}

func ruled(verdict Verdict, reason string) decision {
	return decision{Ruling: Ruling{Verdict: verdict, Reason: reason}}
}

func (e *Engine) decide(c Context, p stanzas.Permission) decision {
	if !wellFormed(p) {
		return ruled(Forbid, "The attribute's name or its terms are malformed.")
	}
	request := e.request(c, p)
	if d, forbidden := e.regulate(request); forbidden {
		return d
	}
	return e.prefer(request)
}

func wellFormed(p stanzas.Permission) bool {
	return stanzas.CheckName(p.Name) == nil && p.Terms.Validate() == nil
}
