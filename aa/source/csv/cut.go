package csv

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// A half-saved file is a prefix of the finished one. Every row that a line
// break follows is therefore whole, and only the last is in doubt. If it lacks
// cells or a closing quote, it is refused. If it stops within its last cell,
// its bytes cannot tell it from a finished file with no final line break, so
// it is served only if
//
//   - the earlier version gives no sign that it was cut (cutShort),
//   - the file has stopped changing (File.view), and
//   - the cell is not a partial date, which any full date starts with (table.date).

// openEnded reports whether more bytes could change what rec says.
func (t *table) openEnded(rec *record) bool {
	return rec.unterminated && t.uses(len(t.header)-1)
}

// cutShort reports whether the file appears to stop part-way through rec.
func (t *table) cutShort(rec *record, earlier *table) bool {
	switch {
	case !rec.unterminated:
		return false
	case len(rec.cells) < len(t.header) || t.cfg.RequireFinalNewline:
		return true
	case strings.HasSuffix(t.text, "\ufffd"): // half a character
		return true
	case len(rec.cells) > len(t.header) || !t.openEnded(rec):
		return false
	}
	if earlier != nil && t.shrank(rec, earlier) {
		return true
	}
	t.notes = append(t.notes, "the file does not end with a line break: check that its last cell is complete")
	return false
}

// shrank reports whether the open-ended rec looks like a part of what the
// earlier version held: its last cell is not as it was, and either that cell
// or the file has lost its end.
func (t *table) shrank(rec *record, earlier *table) bool {
	last := len(t.header) - 1
	if strings.HasPrefix(earlier.text, t.text) {
		rest := scanner{text: earlier.text[len(t.text):], delimiter: t.delimiter}
		return strings.TrimSpace(rest.unquoted()) != ""
	}
	lostRows := len(t.ids)+1 < len(earlier.ids)
	column := slices.Index(earlier.header, t.header[last])
	if column < 0 || len(earlier.ids) == 0 {
		return lostRows
	}
	// Where the identifier is what may be cut, the row is known by its place.
	id := rec.cells[t.key]
	if t.key == last {
		id = earlier.ids[min(len(t.ids), len(earlier.ids)-1)]
	}
	before, _ := earlier.find(id)
	if before == nil {
		return lostRows
	}
	was, is := norm.NFD.String(tidy(before.cells[column])), norm.NFD.String(tidy(rec.cells[last]))
	return was != is && (lostRows || strings.HasPrefix(was, is))
}

// supersedes reports whether later versions should be compared with t rather
// than with earlier, which they should not if t may be a stalled save.
func (t *table) supersedes(earlier *table) bool {
	switch {
	case earlier == nil:
		return true
	case t.incomplete != nil, len(t.ids) == 0, strings.HasPrefix(earlier.text, t.text):
		return false
	}
	return terminated(t.text) || len(t.ids) >= len(earlier.ids)
}
