package csv

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A column is one that gives an attribute, or a part of one.
type column struct {
	index int
	kind  kind
	// rivalry is set if another column has as good a claim to the attribute.
	rivalry error
	// order is what the column's dates show of day and month.
	order dateEvidence
}

// mapColumns decides what each column of the header is for.
func (t *table) mapColumns() error {
	present := map[string]bool{}
	claims := map[string]claim{}
	t.key = -1
	for i, header := range t.header {
		present[fold(header)] = true
		if t.cfg.isKey(header) {
			if t.key >= 0 {
				return fmt.Errorf("%s and %s could both be the key: rename one", t.label(t.key), t.label(i))
			}
			t.key = i
		}
		name, claim := t.cfg.attributeFor(header)
		switch rival := t.columns[name]; {
		case name == "":
		case rival == nil || claim > claims[name]:
			kind := cmp.Or(standard[name].kind, kind(t.cfg.Types[name]), kindString)
			t.columns[name], claims[name] = &column{index: i, kind: kind}, claim
		case claim == claims[name]:
			rival.rivalry = fmt.Errorf("%s and %s could both be %s: map one of them under columns, or rename the other",
				t.label(rival.index), t.label(i), name)
		}
	}
	// A misspelt header could leave a column offered that was meant to be withheld.
	for _, header := range slices.Sorted(maps.Keys(t.cfg.Columns)) {
		if !present[fold(header)] {
			return fmt.Errorf("the file has no column %q: correct it under columns, or remove it", header)
		}
	}

	var unused []string
	for i, header := range t.header {
		if header != "" && !t.uses(i) {
			unused = append(unused, strconv.Quote(header))
		}
	}
	if len(unused) > 0 {
		t.notes = append(t.notes, "columns not offered (to offer one, map it under columns): "+strings.Join(unused, ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(t.columns)) {
		if err := t.columns[name].rivalry; err != nil {
			t.faults.add(err)
		}
	}
	return nil
}

// uses reports whether anything is taken from the column at index.
func (t *table) uses(index int) bool {
	for _, col := range t.columns {
		if col.index == index {
			return true
		}
	}
	return index == t.key
}

// label names a column in a message.
func (t *table) label(index int) string {
	if index >= len(t.header) || t.header[index] == "" {
		return fmt.Sprintf("column %d", index+1)
	}
	return fmt.Sprintf("column %d (%q)", index+1, t.header[index])
}

// at places a fault in a cell.
func (t *table) at(rec *record, index int, err error) error {
	return fmt.Errorf("line %d, %s: %w", rec.line, t.label(index), err)
}
