package directory

import (
	"errors"
	"slices"
	"strings"
)

// languageOption starts an option that gives a value's language (RFC 3866).
const languageOption = "lang-"

// fields returns, in a new slice, those that match and are not blank.
func (e *Entry) fields(match func(Field) bool) []Field {
	var fields []Field
	for _, f := range e.Fields {
		if match(f) && (f.Err != nil || strings.TrimSpace(f.Value) != "") {
			fields = append(fields, f)
		}
	}
	return fields
}

// choose returns the values that d stands for, all in one language: a
// preferred one, else none, else the only one. A value with any other option,
// such as a phonetic spelling, counts only if d has that option too.
func (m *Mapping) choose(e *Entry, d Description) ([]Field, error) {
	if len(d.Options) > 0 {
		return e.fields(func(f Field) bool { return f.Type == d.Type && slices.Equal(f.Options, d.Options) }), nil
	}
	all := e.fields(func(f Field) bool {
		return f.Type == d.Type && !slices.ContainsFunc(f.Options, func(option string) bool { return !strings.HasPrefix(option, languageOption) })
	})
	if len(all) == 0 {
		return nil, nil
	}
	options, ok := m.bestLanguage(all)
	if !ok {
		return nil, all[0].fault(errors.New("there are values in several languages and no plain one: set languages"))
	}
	return slices.DeleteFunc(all, func(f Field) bool { return !slices.Equal(f.Options, options) }), nil
}

// bestLanguage returns the options of the fields to use, or false if it cannot choose.
func (m *Mapping) bestLanguage(fields []Field) ([]string, bool) {
	for _, language := range m.languages {
		exact := func(option string) bool { return option == language }
		// Swiss German will do for German, and the other way about.
		near := func(option string) bool {
			return strings.HasPrefix(option, language+"-") || strings.HasPrefix(language, option+"-")
		}
		for _, match := range []func(string) bool{exact, near} {
			if at := slices.IndexFunc(fields, func(f Field) bool { return slices.ContainsFunc(f.Options, match) }); at >= 0 {
				return fields[at].Options, true
			}
		}
	}
	if slices.ContainsFunc(fields, func(f Field) bool { return len(f.Options) == 0 }) {
		return nil, true
	}
	first := fields[0].Options
	return first, !slices.ContainsFunc(fields, func(f Field) bool { return !slices.Equal(f.Options, first) })
}
