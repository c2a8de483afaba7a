package csv

import (
	"strings"
	"testing"
)

// expectCells checks what each cell gives for the attribute name: a JSON value
// or, after "!", part of an error. "-" means that it is not held.
func expectCells(t *testing.T, cfg Config, name string, cells map[string]string) {
	t.Helper()
	cfg.Columns = map[string]string{"x": name}
	for cell, want := range cells {
		t.Run(name+" "+cell, func(t *testing.T) {
			instantly(t, func(t *testing.T) {
				if part, ok := strings.CutPrefix(want, "!"); ok {
					want = part
				} else if want == "-" {
					want = "{}"
				} else {
					want = `{"` + name + `":` + want + `}`
				}
				expect(t, read(t, open(t, cfg, "id;x\na;"+cell+"\n"), "a"), want)
			})
		})
	}
}

func TestDates(t *testing.T) {
	const may = `"1993-05-10"`
	expectCells(t, Config{}, "birthdate", map[string]string{
		"1993/5/10": may, "19930510": may, "10 May 1993": may, "10-MAY-1993": may, "Monday, May 10th, 1993": may,
		"1993-05-10 00:00:00": may, "1993-05-10T00:00:00.000Z": may, "1993-05-10T23:10:00-04:00": may,
		"5/25/1993 12:00:00 AM": `"1993-05-25"`, "25/5/1993": `"1993-05-25"`, "05/05/1993": `"1993-05-05"`,
		"1993": `"1993"`, "1993-05": `"1993-05"`, "Sept 1993": `"1993-09"`, "0000-02-29": `"0000-02-29"`,
		"0000-00-00": "-", "NULL": "-",
		"10/05/1993": "!set date_order", "25/05/93": "!set earliest_year", "34099": "!serial number",
		"1993-05-09T23:00:00Z": "!local day", "1993-02-29": "!no such day", "1993-13-01": "!not a date", "13/13/1993": "!not a date",
		"1993-00-10": "!not a date", "about 1993": "!not a date", "9999-12-31": "!no living person", "1753-01-01": "!no living person",
	})
	expectCells(t, Config{DateOrder: dayFirst, EarliestYear: 1925}, "birthdate", map[string]string{
		"10/05/93": may, "10-May-93": may, "1.2.24": `"2024-02-01"`, "1.2.25": `"1925-02-01"`, "05/25/1993": "!not a day-first date",
	})
	expectCells(t, Config{DateOrder: monthFirst}, "birthdate", map[string]string{
		"05/10/1993": may, "10 May 1993": may, "25/05/1993": "!not a month-first date",
	})
	expectCells(t, Config{Types: map[string]string{"expiry": "date"}}, "expiry", map[string]string{"31.12.2040": `"2040-12-31"`})
}

func TestDatesOfBothOrders(t *testing.T) {
	instantly(t, func(t *testing.T) {
		f := open(t, Config{}, "id,dob\na,25/05/1993\nb,05/25/1993\nc,05/10/1993\n")
		expect(t, read(t, f, "a"), `{"birthdate":"1993-05-25"}`)
		expect(t, read(t, f, "b"), `{"birthdate":"1993-05-25"}`)
		expect(t, read(t, f, "c"), "line 2 is day-first but line 3 is month-first")
	})
}

func TestScalars(t *testing.T) {
	expectCells(t, Config{}, "edu.student", map[string]string{
		"TRUE": "true", "Yes": "true", "1": "true", "WAHR": "true", "n": "false", "0": "false", "N/A": "-", "2": "!yes or no",
	})
	expectCells(t, Config{}, "gender", map[string]string{
		"M": `"male"`, "Female": `"female"`, "X": `"other"`, "Non-binary": `"non-binary"`, "U": "-", "2": "!not known",
	})
	expectCells(t, Config{}, "family_name", map[string]string{
		"Null": `"Null"`, "NULL": "!could be a surname", `O"Neil`: `"O\"Neil"`, `"a;""b"""`: `"a;\"b\""`, "'t Hart": `"'t Hart"`,
		"#REF!": "!error mark", "a\x1b[0m": "!control character", "\"a\nb\"": "!line break",
	})
	expectCells(t, Config{}, "phone_number", map[string]string{"'+351 21 000": `"+351 21 000"`, "3,51E+11": "!scientific notation"})

	numbers := map[string]string{"credits": "number"}
	expectCells(t, Config{Types: numbers}, "credits", map[string]string{
		"007": "7", "-.5": "-0.5", "0,125": "0.125", "1.234,5": "1234.5", "1,234.5": "1234.5", "1\u00a0234": "1234",
		"12345678901234567891": "12345678901234567891", "1.234": "!set decimal_mark", "1,234": "!set decimal_mark",
		"NaN": "!not a number", "7 kg": "!not a number", "-": "!not a number",
	})
	expectCells(t, Config{Types: numbers, DecimalMark: ","}, "credits", map[string]string{"1.234": "1234", "1,234": "1.234", "1.5": "!not a number"})
}
