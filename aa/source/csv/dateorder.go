package csv

import (
	"errors"
	"fmt"
	"time"
)

const (
	dayFirst   = "day-first"
	monthFirst = "month-first"

	// earliestBirthYear turns away placeholders, such as SQL Server's 1753.
	earliestBirthYear = 1850
)

// dateEvidence is what a column's dates show of the order of day and month.
type dateEvidence struct {
	dayFirstLine, monthFirstLine int  // the first date that fits only that order
	ambiguous                    bool // some date fits both, and differs
}

func (e *dateEvidence) observe(text string, line int) {
	// Skip ISO dates cheaply, since a large file is mostly made of them.
	if len(text) == len(time.DateOnly) && text[4] == '-' && text[7] == '-' {
		return
	}
	d, err := readDate(text)
	if err != nil || !d.unordered || d.day == d.month {
		return
	}
	_, asWritten := d.iso()
	d.day, d.month = d.month, d.day
	_, swapped := d.iso()
	switch {
	case asWritten == nil && swapped == nil:
		e.ambiguous = true
	case asWritten == nil && e.dayFirstLine == 0:
		e.dayFirstLine = line
	case swapped == nil && e.monthFirstLine == 0:
		e.monthFirstLine = line
	}
}

// dateOrder returns the order in which col's ambiguous dates are to be read.
func (t *table) dateOrder(col *column) (string, error) {
	const fix = `set date_order to "day-first" or "month-first"`
	switch e := col.order; {
	case t.cfg.DateOrder != "":
		return t.cfg.DateOrder, nil
	case e.dayFirstLine > 0 && e.monthFirstLine > 0:
		return "", fmt.Errorf("%s: line %d is day-first but line %d is month-first: correct the dates, or %s",
			t.label(col.index), e.dayFirstLine, e.monthFirstLine, fix)
	case e.dayFirstLine > 0:
		return dayFirst, nil
	case e.monthFirstLine > 0:
		return monthFirst, nil
	}
	return "", fmt.Errorf("%s: the dates could be day-first or month-first, and none settles it: %s", t.label(col.index), fix)
}

// date returns the date that text spells in col.
func (t *table) date(rec *record, col *column, text string) (any, error) {
	d, err := readDate(text)
	if err != nil {
		return nil, t.at(rec, col.index, err)
	}
	if d == (spelling{}) {
		return nil, nil // MySQL writes 0000-00-00 for no date.
	}
	if d.unordered && d.day != d.month {
		order, err := t.dateOrder(col)
		if err != nil && d.day <= 12 && d.month <= 12 {
			return nil, err
		}
		if order == monthFirst || order == "" && d.month > 12 {
			d.day, d.month = d.month, d.day
		}
		if d.month > 12 && d.day <= 12 {
			return nil, t.at(rec, col.index, fmt.Errorf("this is not a %s date: correct it, or date_order", order))
		}
	}
	iso, err := t.checkDate(d, col.kind)
	if err == nil && rec.unterminated && col.index == len(rec.cells)-1 && !d.whole(text) {
		err = errors.New("the file may stop part-way through this date: end the file with a line break")
	}
	if err != nil {
		return nil, t.at(rec, col.index, err)
	}
	return iso, nil
}

// whole reports whether no digit added to text could make it another date.
func (d spelling) whole(text string) bool {
	endsInOneDigit := len(text) >= 2 && (text[len(text)-2] < '0' || text[len(text)-2] > '9')
	return d.day != 0 && !d.shortYear && (d.day > 3 || !endsInOneDigit)
}

// checkDate completes d's year, and returns d in ISO form if it is plausible.
func (t *table) checkDate(d spelling, k kind) (string, error) {
	if d.shortYear {
		earliest := t.cfg.EarliestYear
		if earliest == 0 {
			return "", errors.New("the year has two digits: write all four, or set earliest_year")
		}
		d.year = earliest + (d.year-earliest%100+100)%100
	}
	iso, err := d.iso()
	if err != nil || k != kindBirthdate || d.year == 0 {
		return iso, err
	}
	// It is already tomorrow in some time zones.
	if d.year < earliestBirthYear || iso > time.Now().AddDate(0, 0, 1).Format(time.DateOnly) {
		return "", errors.New("no living person was born on this date: correct it, or empty the cell")
	}
	return iso, nil
}
