// Package fhir serves health records, in sections, from a FHIR R4 server or from
// files: single resources, bundles and bulk exports, followed as they change.
//
// Authorities reach it through [github.com/ofelia-federation/ofelia/aa/source.Open].
// To use it directly, call [Open] or [OpenServer]. The data holder's reference
// is docs/sources/fhir.md.
package fhir

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

// Records are FHIR files as a source of attributes. They are safe for
// concurrent use, and keep nothing open. Make them with [Open].
type Records struct {
	rules *rules
	roots []string
	log   *slog.Logger

	scanning  chan struct{} // held while looking at the files, and guards the rest
	files     map[string]*watch.File[*document]
	shrank    time.Time // when a file last went missing
	scanned   time.Time // when the scan that gave state began
	state     *state
	documents []*document // what index was built from
	unread    []string
	index     *index
}

// Open reads the files that cfg names, and fails if any is broken. What
// belongs to nobody goes to log, which may be nil, whenever they have changed.
func Open(cfg Config, log *slog.Logger) (*Records, error) {
	if cfg.Path == "" {
		return nil, errors.New("[source.fhir]: path is not set: name a file or a directory")
	}
	r, err := newRecords(cfg, log, []string{cfg.Path})
	if err != nil {
		return nil, err
	}
	if err := r.settled(context.Background(), func(*index) (bool, error) { return true, nil }); err != nil {
		return nil, err
	}
	return r, nil
}

func newRecords(cfg Config, log *slog.Logger, roots []string) (*Records, error) {
	rules, err := newRules(cfg)
	if err != nil {
		return nil, fmt.Errorf("[source.fhir]: %w", err)
	}
	return &Records{
		rules:    rules,
		roots:    roots,
		log:      cmp.Or(log, slog.New(slog.DiscardHandler)),
		scanning: make(chan struct{}, 1),
		files:    map[string]*watch.File[*document]{},
	}, nil
}

// Attributes returns, sorted, every section and the personal attributes that
// are held about subject, restricted or not. An unknown subject has none.
func (r *Records) Attributes(ctx context.Context, subject string) ([]string, error) {
	ix, p, err := r.find(ctx, subject)
	if p == nil {
		return nil, err
	}
	return ix.attributesOf(p), nil
}

func (ix *index) attributesOf(p *patient) []string {
	names := slices.Clone(ix.sections)
	for _, res := range ix.current(p) {
		names = slices.AppendSeq(names, maps.Keys(ix.personal(res.tree())))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Values is ValuesWithin for a reader who may read only the named attributes,
// and nothing restricted.
func (r *Records) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	return r.ValuesWithin(ctx, subject, names, names, false)
}

// ValuesWithin returns the named attributes for a reader who may read only the
// allowed ones, and what is labelled restricted only if restricted is set. A
// name is left out unless it and all that it [Records.Needs] are allowed.
// A section is a []json.RawMessage of resources; any other value is a string.
func (r *Records) ValuesWithin(ctx context.Context, subject string, names, allowed []string, restricted bool) (map[string]any, error) {
	ix, p, err := r.find(ctx, subject)
	if err != nil {
		return nil, err
	}
	return ix.valuesOf(p, names, allowed, restricted)
}

// valuesOf accepts a nil patient, who has no values.
func (ix *index) valuesOf(p *patient, names, allowed []string, restricted bool) (map[string]any, error) {
	values := map[string]any{}
	if p == nil {
		return values, nil
	}
	v := ix.viewOf(p, ix.audienceOf(allowed, restricted))
	forbidden := func(name string) bool { return !slices.Contains(allowed, name) }
	for _, name := range names {
		switch {
		case forbidden(name) || ix.missed[name] || slices.ContainsFunc(ix.needs(name), forbidden):
		case v.doubts[name] != nil:
			return nil, v.doubts[name]
		case slices.Contains(ix.sections, name):
			values[name] = v.section(name)
		case v.personal[name] != "":
			values[name] = v.personal[name]
		}
	}
	return values, nil
}

// Needs returns the attributes that a reader must also be allowed in order to
// read name. Only health.other has any: it restates every other section.
func (r *Records) Needs(name string) []string { return r.rules.needs(name) }

func (r *rules) needs(name string) []string {
	if name != other || r == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(r.sections), func(section string) bool { return section == other })
}

// find returns the patient, or nil if there is none or there is an error.
func (r *Records) find(ctx context.Context, subject string) (ix *index, p *patient, err error) {
	err = r.settled(ctx, func(now *index) (bool, error) {
		ix = now
		p, err = ix.lookUp(subject)
		return p != nil, err
	})
	if err != nil {
		return nil, nil, err
	}
	return ix, p, nil
}

// lookUp returns nil if there is no such subject, or there is an error.
func (ix *index) lookUp(subject string) (*patient, error) {
	switch p := ix.patients[subject]; {
	case p != nil && p.conflict != nil:
		return nil, p.conflict
	case p != nil && len(ix.current(p)) > 0:
		return p, nil
	}
	return nil, nil
}

// current returns p's Patient resources that are neither deleted nor replaced.
func (ix *index) current(p *patient) (found []*resource) {
	for _, res := range p.resources {
		if res.kind == "Patient" && ix.omitted[res] == "" {
			found = append(found, res)
		}
	}
	return found
}

func (r *rules) audienceOf(allowed []string, restricted bool) audience {
	a := audience{sections: map[string]bool{}, restricted: restricted}
	for _, section := range r.sections {
		a.sections[section] = slices.Contains(allowed, section)
	}
	return a
}

// section returns a copy of a section, which is empty rather than nil.
func (v *view) section(name string) []json.RawMessage {
	resources := make([]json.RawMessage, len(v.sections[name]))
	for i, resource := range v.sections[name] {
		resources[i] = slices.Clone(resource)
	}
	return resources
}
