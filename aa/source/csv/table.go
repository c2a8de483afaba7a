package csv

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// A table is one version of the file, indexed by subject. It keeps the text
// and where each row starts, and splits a row into cells only when asked.
type table struct {
	cfg       *Config
	text      string
	delimiter byte

	header  []string
	key     int
	columns map[string]*column // by attribute name
	mapped  []string           // the keys of columns

	rows    map[string]position
	ids     []string         // in the order of the rows
	refused map[string]error // subjects whose row cannot be trusted
	// incomplete is set if rows may be missing, so that a subject who is not
	// found cannot be called unknown.
	incomplete error

	faults faults
	notes  []string // what an operator may want to know, though nothing is wrong
}

// parse indexes data. The earlier version, if any, helps to tell whether it was cut short.
func parse(data []byte, cfg *Config, earlier *table) (*table, error) {
	text, guessed, err := decode(data, cfg.Encoding)
	if err != nil {
		return nil, err
	}
	if strings.HasSuffix(text, "\x00") {
		return nil, errors.New("the file ends in zero bytes, as an unfinished copy does: save it again")
	}
	header, body, err := findHeader(text, cfg)
	if err != nil {
		return nil, err
	}
	t := &table{
		cfg: cfg, text: text, delimiter: body.delimiter, header: header,
		columns: map[string]*column{}, rows: map[string]position{}, refused: map[string]error{},
	}
	if guessed {
		t.notes = append(t.notes, "the file is not UTF-8, and was read as Windows-1252: if accents look wrong, set encoding")
	}
	if err := t.mapColumns(); err != nil {
		return nil, err
	}
	t.mapped = slices.Sorted(maps.Keys(t.columns))
	t.readRows(body, earlier)
	if len(t.rows) == 0 {
		t.notes = append(t.notes, "no subjects were found below the header")
	}
	return t, nil
}

func (t *table) readRows(body scanner, earlier *table) {
	var dates []*column
	for _, name := range t.mapped {
		if col := t.columns[name]; col.kind == kindDate || col.kind == kindBirthdate {
			dates = append(dates, col)
		}
	}
	var rec record
	for !body.done() && t.incomplete == nil {
		body.next(&rec)
		if t.addRow(&rec, earlier) {
			for _, col := range dates {
				col.order.observe(tidy(rec.cells[col.index]), rec.line)
			}
		}
	}
	if t.incomplete != nil {
		t.faults.add(t.incomplete)
	}
	for _, col := range dates {
		if _, err := t.dateOrder(col); err != nil && col.order.ambiguous {
			t.faults.add(err)
		}
	}
}

// addRow indexes rec, and reports whether it is a sound row of data.
func (t *table) addRow(rec *record, earlier *table) bool {
	switch {
	case rec.runaway:
		t.incomplete = t.at(rec, rec.misquoted-1, errors.New("a quotation mark is not closed, so nothing from here on can be read: close it, or save the file again"))
	case !slices.ContainsFunc(rec.cells, func(cell string) bool { return tidy(cell) != "" }):
		// A blank row.
	case t.isHeader(rec):
		if !slices.EqualFunc(rec.cells, t.header, func(a, b string) bool { return fold(a) == fold(b) }) {
			t.incomplete = fmt.Errorf("line %d: a second table with other columns starts here, and is not read: move it to a file of its own", rec.line)
		}
	case t.cutShort(rec, earlier):
		t.incomplete = fmt.Errorf("line %d: the file seems to stop part-way through this row: save it again, ending with a line break", rec.line)
	case rec.misquoted > 0:
		t.refuseRow(rec, t.at(rec, rec.misquoted-1, errors.New("text follows the closing quotation mark: quote the whole cell, and double the quotation marks in it")))
	case len(rec.cells) != len(t.header):
		t.refuseRow(rec, fmt.Errorf("line %d: the row has %d cells and the header has %d: add what is missing, or quote a cell that holds %q",
			rec.line, len(rec.cells), len(t.header), t.delimiter))
	default:
		return t.addSubject(rec)
	}
	return false
}

func (t *table) addSubject(rec *record) bool {
	id := tidy(rec.cells[t.key])
	if err := checkID(id); err != nil {
		t.faults.add(t.at(rec, t.key, err))
		return false
	}
	if first, ok := t.rows[id]; ok {
		t.refused[id] = t.at(rec, t.key, fmt.Errorf("the same identifier is on line %d, so neither row is served: remove one", first.line))
		t.faults.add(t.refused[id])
		return false
	}
	t.rows[id] = rec.position
	t.ids = append(t.ids, id)
	return true
}

// refuseRow withholds whomever a malformed row may be about: cells gained or
// lost before the key column will have moved the identifier.
func (t *table) refuseRow(rec *record, err error) {
	t.faults.add(err)
	moved := t.key
	if t.key > 0 {
		moved += len(rec.cells) - len(t.header)
	}
	for i := max(0, min(t.key, moved)); i <= max(t.key, moved) && i < len(rec.cells); i++ {
		if id := tidy(rec.cells[i]); id != "" {
			t.refused[id] = err
		}
	}
}

// isHeader reports whether rec is a header, as where two exports were joined.
func (t *table) isHeader(rec *record) bool {
	key := t.header[t.key]
	isKey := func(cell string) bool {
		return strings.EqualFold(strings.TrimPrefix(strings.TrimSpace(cell), "\ufeff"), key)
	}
	if !slices.ContainsFunc(rec.cells, isKey) {
		return false
	}
	// "ID" is also Idaho and Indonesia, so most of the row must be headers.
	headers := 0
	for _, cell := range rec.cells {
		if isKey(cell) || t.cfg.offers(cell) {
			headers++
		}
	}
	return headers > max(1, len(t.columns)/2)
}

// find returns subject's row: nil if there is none, or none to be trusted.
func (t *table) find(subject string) (*record, error) {
	subject = norm.NFC.String(subject)
	if err := t.refused[subject]; err != nil {
		return nil, err
	}
	start, ok := t.rows[subject]
	if !ok {
		return nil, t.incomplete
	}
	s := scanner{t.text, t.delimiter, start}
	rec := &record{cells: make([]string, 0, len(t.header))}
	s.next(rec)
	return rec, nil
}
