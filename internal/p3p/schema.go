package p3p

import "strings"

// A schema holds the categories that a file's DATASCHEMA gives to names.
type schema struct {
	own    map[string][]string // given to the name itself
	within map[string][]string // given to the name or to any part of it
}

func readSchema(root *element) (schema, error) {
	structures, err := define(root.find("data-struct"), schema{})
	if err != nil {
		return schema{}, err
	}
	return define(root.find("data-def"), structures)
}

func define(definitions []*element, structures schema) (schema, error) {
	s := schema{own: map[string][]string{}, within: map[string][]string{}}
	for _, e := range definitions {
		name := strings.ToLower(e.attrs["name"])
		if len(name) > maxRefLength {
			return s, e.errorf("the name of this data is longer than %d bytes; shorten it", maxRefLength)
		}
		given := union(categoriesOf(e), structures.within[nameOf("", e.attrs["structref"])])
		s.own[name] = union(s.own[name], given)
		for parent := range lineage(name) {
			s.within[parent] = union(s.within[parent], given)
		}
	}
	return s, nil
}

// categories returns those of a name, of its parts and of its parents.
func (s schema) categories(name string) []string {
	found := s.within[name]
	for parent := range lineage(name) {
		found = union(found, s.own[parent])
	}
	return found
}
