package p3p

import (
	"cmp"
	"iter"
	"slices"
	"strings"
)

const (
	baseSchema   = "www.w3.org/TR/P3P/base"
	maxRefLength = 256
)

// Data is one item that a statement is about.
type Data struct {
	// Ref is the reference as written, such as "#user.bdate".
	Ref      string
	Optional bool
	// Categories are those written beside it or in the file's own DATASCHEMA.
	Categories []string

	// name is its dotted name, unless its schema is neither P3P's nor the file's.
	name string
}

var categories = []string{
	"physical", "online", "uniqueid", "purchase", "financial", "computer", "navigation", "interactive",
	"demographic", "content", "state", "political", "health", "preference", "location", "government", "other-category",
}

func readData(statement *element, definitions schema) ([]Data, error) {
	var all []Data
	for _, group := range statement.children {
		if group.name != "data-group" {
			continue
		}
		for _, e := range group.children {
			if e.name == "extension" || e.name == "datatype" {
				continue
			}
			ref := cmp.Or(e.attrs["ref"], e.attrs["name"]) // drafts had name
			if e.name != "data" || ref == "" || len(ref) > maxRefLength {
				return nil, e.errorf(`a DATA-GROUP holds items such as <DATA ref="#user.name"/>, with a ref of %d bytes at most`, maxRefLength)
			}
			name := nameOf(group.attrs["base"], ref)
			all = append(all, Data{ref, isOptional(e), union(categoriesOf(e), definitions.categories(name)), name})
		}
	}
	// P3P 1.1 also writes data as nested elements, often beside the older form.
	written := map[string]int{}
	for i, data := range all {
		written[data.name] = i
	}
	for _, datatype := range statement.find("datatype") {
		for _, data := range nestedData(datatype, "", isOptional(datatype), nil) {
			if len(data.Ref) > maxRefLength {
				return nil, datatype.errorf("the name of this data is longer than %d bytes; shorten it", maxRefLength)
			}
			if i, ok := written[data.name]; ok {
				all[i].Categories = union(all[i].Categories, data.Categories)
			} else {
				all = append(all, data)
			}
		}
	}
	return all, nil
}

// nestedData returns the leaves under e, which has the given dotted name.
func nestedData(e *element, name string, optional bool, inherited []string) []Data {
	var leaves []Data
	inherited = union(inherited, categoriesOf(e))
	for _, child := range e.children {
		if child.name != "category" && child.name != "categories" && len(name) <= maxRefLength {
			leaves = append(leaves, nestedData(child, strings.TrimPrefix(name+"."+child.name, "."), optional, inherited)...)
		}
	}
	if leaves == nil && name != "" {
		return []Data{{"#" + name, optional, inherited, name}}
	}
	return leaves
}

func isOptional(e *element) bool { return strings.EqualFold(e.attrs["optional"], "yes") }

// nameOf resolves a reference. A file's own schema counts as P3P's, because
// sites repeat the base names there to describe them in their own language.
func nameOf(base, ref string) string {
	uri, name, found := strings.Cut(ref, "#")
	if !found {
		uri, name = "", ref
	}
	uri = strings.TrimPrefix(strings.TrimPrefix(cmp.Or(uri, base), "http://"), "https://")
	if uri != "" && uri != baseSchema {
		return ""
	}
	return strings.ToLower(name)
}

func categoriesOf(e *element) []string {
	var found []string
	add := func(word string) {
		if !slices.Contains(categories, word) {
			word = "other-category"
		}
		found = append(found, word)
	}
	for _, list := range e.children {
		if list.name != "categories" && list.name != "category" {
			continue
		}
		for _, category := range list.children {
			add(category.name)
		}
		if word := list.words(); word != "" {
			add(word)
		}
	}
	return union(found, nil)
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// lineage yields a dotted name, and then each of its parents.
func lineage(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for end := len(name); end > 0 && yield(name[:end]); {
			end = strings.LastIndexByte(name[:end], '.')
		}
	}
}
