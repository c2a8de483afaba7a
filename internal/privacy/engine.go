package privacy

import (
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Engine judges requests. It is safe for concurrent use.
type Engine struct {
	regulation, preferences *xacml.Policy
	// clocks holds each time zone that a rule's schedule uses.
	clocks    map[fact]*time.Location
	schedules map[string]stanzas.Schedule // by rule
}

// NewEngine returns an engine that puts r above p.
func NewEngine(r *Regulation, p *Preferences) (*Engine, error) {
	if r == nil || r.policy == nil || p == nil || p.policy == nil {
		return nil, errors.New("the privacy engine needs the results of ParseRegulation and ParsePreferences")
	}
	e := &Engine{
		regulation: r.policy, preferences: p.policy,
		clocks: map[fact]*time.Location{}, schedules: map[string]stanzas.Schedule{},
	}
	for _, rule := range p.rules {
		if !rule.scheduled() {
			continue
		}
		zone, err := time.LoadLocation(rule.week.zone)
		if err != nil {
			return nil, err
		}
		e.clocks[clockIn(rule.week.zone)], e.schedules[rule.ID] = zone, rule.Schedule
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
