package csv

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// A kind is how a column's cells are read. Operators choose among the first four.
type kind string

const (
	kindString  kind = "string"
	kindBoolean kind = "boolean"
	kindNumber  kind = "number"
	kindDate    kind = "date"

	kindLine      kind = "line" // a string with no line breaks
	kindCode      kind = "code" // a line that a spreadsheet may take for a number
	kindGender    kind = "gender"
	kindBirthdate kind = "birthdate"
)

var (
	// nulls are what database exports write for no value. Their case matters:
	// Null is a surname.
	nulls = []string{"", "NULL", `\N`, "N/A", "n/a"}

	formulaError = regexp.MustCompile(`^#(#+|N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|ERROR)!|NAME\?)$`)
	scientific   = regexp.MustCompile(`^\d[.,]\d+[eE]\+\d+$|^\dE\+\d+$`)
	lineBreaks   = strings.NewReplacer("\r\n", "\n", "\r", "\n")
)

// row returns rec as attributes.
func (t *table) row(rec *record) row.Row {
	return row.Row{Columns: t.mapped, Cell: func(name string) (any, error) { return t.cell(rec, name) }}
}

// cell returns the value in the column mapped to name, or nil if there is none.
func (t *table) cell(rec *record, name string) (any, error) {
	col := t.columns[name]
	if col.rivalry != nil {
		return nil, col.rivalry
	}
	text := tidy(rec.cells[col.index])
	if text == "NULL" && name == "family_name" {
		return nil, t.at(rec, col.index, errors.New("this could be a surname or no value: empty the cell, or write the name in mixed case"))
	}
	if slices.Contains(nulls, text) {
		return nil, nil
	}
	if err := checkText(text, col.kind); err != nil {
		return nil, t.at(rec, col.index, err)
	}

	var (
		value any
		err   error
	)
	switch col.kind {
	case kindDate, kindBirthdate:
		return t.date(rec, col, text)
	case kindBoolean:
		value, err = row.ParseBoolean(text)
	case kindNumber:
		value, err = parseNumber(text, t.cfg.DecimalMark, t.delimiter)
	case kindGender:
		value, err = row.ParseGender(text)
	default:
		value = lineBreaks.Replace(text)
	}
	if err != nil {
		return nil, t.at(rec, col.index, err)
	}
	return value, nil
}

// tidy strips a cell of what surrounds its value, and composes its accents.
func tidy(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == '\ufeff' || r == '\u200b'
	})
	// Exports write ="007" or '007 to keep a spreadsheet from dropping zeros.
	if inner, ok := strings.CutPrefix(cell, `="`); ok && strings.Count(inner, `"`) == 1 && strings.HasSuffix(inner, `"`) {
		cell = strings.TrimSuffix(inner, `"`)
	} else if len(cell) > 1 && cell[0] == '\'' && strings.Trim(cell[1:], "0123456789+-() ") == "" {
		cell = cell[1:]
	}
	return norm.NFC.String(cell)
}

// checkText refuses text that was damaged on its way into the file.
func checkText(text string, k kind) error {
	switch {
	case strings.ContainsRune(text, utf8.RuneError):
		return errors.New("a character is cut short or in another encoding: save the file as UTF-8, or set encoding")
	case k != kindString && strings.ContainsAny(text, "\r\n"):
		return errors.New("the cell has a line break in it: remove that, or look for a stray quotation mark")
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r) }):
		return errors.New("the cell has a control character in it: retype it")
	case strings.HasPrefix(text, "#") && formulaError.MatchString(text):
		return errors.New("the cell holds a spreadsheet's error mark: correct the formula, or widen the column, and save again")
	case k == kindCode && strings.Contains(text, "+") && scientific.MatchString(text):
		return errors.New("a spreadsheet has rounded this to scientific notation: format the column as text and enter it again")
	}
	return nil
}

func checkID(id string) error {
	if slices.Contains(nulls, id) {
		return errors.New("the row has no identifier: give it one, or remove it")
	}
	return checkText(id, kindCode)
}
