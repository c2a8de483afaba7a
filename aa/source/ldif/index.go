package ldif

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
)

// An index is one version of the file, by subject.
type index struct {
	records []*record
	people  []*person          // in the order of the file
	byID    map[string]*person // by folded identifier
	refused map[string]error   // folded identifiers whose entry cannot be trusted
	// terminated says that the file ends with a line break.
	terminated bool
	// incomplete is set if entries may be missing, so that a subject who is
	// not found cannot be called unknown.
	incomplete error
	faults     []error
}

// A person is a record that has a subject.
type person struct {
	*record
	subject string
}

// newIndex parses data. The earlier version, if any, helps to tell whether it was cut short.
func newIndex(data []byte, mapping *directory.Mapping, earlier *index) (*index, error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	records, err := parse(text, mapping.Wanted(mapping.Names()))
	if err != nil {
		return nil, err
	}
	x := &index{records: records, byID: map[string]*person{}, refused: map[string]error{}, terminated: bytes.HasSuffix(text, []byte("\n"))}
	if x.cutShort(earlier) {
		last := len(records) - 1
		x.incomplete = fmt.Errorf("line %d: the file seems to stop part-way through this entry: save it again, ending with an empty line", records[last].line)
		x.refuse(x.incomplete, mapping.Identifiers(&records[last].Entry)...)
		records = records[:last]
	}
	for _, rec := range records {
		x.add(rec, mapping)
	}
	return x, nil
}

func (x *index) add(rec *record, mapping *directory.Mapping) {
	ids := slices.DeleteFunc(mapping.Identifiers(&rec.Entry), func(id string) bool { return id == "" })
	subject, err := mapping.Subject(&rec.Entry)
	if err != nil {
		x.refuse(err, ids...)
	}
	p := &person{rec, subject}
	if subject != "" {
		x.people = append(x.people, p)
	}
	for _, id := range ids {
		if first, taken := x.byID[id]; taken {
			x.refuse(fmt.Errorf("line %d: the entry on line %d has the same %s, so it is served for neither: remove one", rec.line, first.line, mapping.Key()), id)
		} else {
			x.byID[id] = p
		}
	}
}

func (x *index) refuse(err error, ids ...string) {
	x.faults = append(x.faults, err)
	for _, id := range ids {
		x.refused[id] = err
	}
}

// find returns subject's entry: nil if there is none, or none to be trusted.
func (x *index) find(subject string) (*person, error) {
	id := directory.Fold(subject)
	if err := x.refused[id]; err != nil {
		return nil, err
	}
	if p := x.byID[id]; p != nil && p.subject == subject {
		return p, nil
	}
	return nil, x.incomplete
}
