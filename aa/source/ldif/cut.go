package ldif

import (
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
)

// A half-saved file is a prefix of the finished one, so only a last entry that
// no empty line follows is in doubt. Many finished files end that way too. It
// is served once the file has stopped changing (File.view), unless the earlier
// version shows that it has lost its end.

// cutShort reports whether the file appears to stop part-way through its last entry.
func (x *index) cutShort(earlier *index) bool {
	if earlier == nil || !x.openEnded() {
		return false
	}
	last := x.records[len(x.records)-1]
	lostEntries := len(x.records) < len(earlier.records)
	at := slices.IndexFunc(earlier.records, func(rec *record) bool { return rec.DN == last.DN })
	if at < 0 {
		return lostEntries && !x.terminated
	}
	was, is := earlier.records[at].Fields, last.Fields
	if slices.EqualFunc(was, is, sameField) {
		return false
	}
	if lostEntries {
		return !x.terminated || len(is) < len(was) || endsEarly(is, was)
	}
	return !x.terminated && endsEarly(is, was)
}

func (x *index) openEnded() bool {
	return len(x.records) > 0 && !x.records[len(x.records)-1].closed
}

func sameField(a, b directory.Field) bool { return a.Type == b.Type && a.Value == b.Value }

// endsEarly reports whether the last of some fields is the start of what stood in its place.
func endsEarly(is, was []directory.Field) bool {
	last := len(is) - 1
	if last < 0 || last >= len(was) {
		return last < 0
	}
	return is[last].Type == was[last].Type && is[last].Value != was[last].Value && strings.HasPrefix(was[last].Value, is[last].Value)
}
