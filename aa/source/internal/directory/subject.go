package directory

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// An authority links one wallet to each subject, and compares subjects byte
// for byte. A directory ignores case and spacing, and lets an entry have several
// identifiers. So an entry answers to one spelling of one identifier only
// (Subject), while entries collide on any spelling of any (Identifiers).

// Fold returns the form in which a directory compares identifiers (RFC 4518).
func Fold(text string) string {
	folded := norm.NFKC.String(cases.Fold().String(norm.NFKC.String(text)))
	return strings.Join(strings.Fields(folded), " ")
}

// Identifiers returns the folded values that a search by the key would find e under.
func (m *Mapping) Identifiers(e *Entry) []string {
	var ids []string
	for _, f := range e.Fields {
		if f.Type == m.key {
			ids = append(ids, Fold(f.Value))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Subject returns the one subject that e is about, or "" if it has no identifier.
func (m *Mapping) Subject(e *Entry) (string, error) {
	fields := e.fields(func(f Field) bool { return f.Type == m.key && len(f.Options) == 0 })
	if len(fields) == 0 {
		return "", nil
	}
	differs := func(f Field) bool { return Fold(f.Value) != Fold(fields[0].Value) }
	if len(fields) > 1 && !e.preferNaming(fields) && slices.ContainsFunc(fields, differs) {
		return "", fields[1].fault(errors.New("the entry has several identifiers and is named by none of them: keep one, or set key to an attribute with one value"))
	}
	return fields[0].line()
}
