package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// describeValues shows a table, and under it a line for each entry of a health section.
func describeValues(p *page, values map[string]stanzas.Value) {
	sections := make(map[string][]element)
	p.row("ATTRIBUTE", "AS OF", "VALUE")
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if resources, ok := resourcesIn(name, values[name]); ok {
			sections[name] = resources
		}
		p.row(marked(name, values[name]), moment(values[name].Timestamp), briefText(name, values[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(sections)) {
		if len(sections[name]) > 0 {
			p.row()
			p.row(name)
			describeSection(p, sections[name])
		}
	}
	if len(sections) > 0 {
		p.row()
		p.row("This is a summary. --json prints each entry whole.")
	}
}

// marked adds to an attribute's name what a reader must know before trusting its
// value. The marks stand apart from the value, whose text could imitate them.
func marked(name string, v stanzas.Value) string {
	var marks []string
	if v.SelfAsserted {
		marks = append(marks, "self-asserted")
	}
	if v.Stale {
		marks = append(marks, "stale, "+seconds(v.AgeSeconds).String()+" old")
	}
	if len(marks) == 0 {
		return name
	}
	return name + " (" + strings.Join(marks, ", ") + ")"
}

// briefText is a value's text, or the size of a health section.
func briefText(name string, v stanzas.Value) string {
	if resources, ok := resourcesIn(name, v); ok {
		return countEntries(len(resources))
	}
	return v.Text()
}

func countEntries(n int) string {
	if n == 1 {
		return "1 entry"
	}
	return fmt.Sprintf("%d entries", n)
}
