package csv

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// instantly runs test on a fake clock, so that waiting for a file takes no time.
func instantly(t *testing.T, test func(*testing.T)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)))
		test(t)
	})
}

func save(t testing.TB, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func saved(t testing.TB, cfg Config, content string) Config {
	t.Helper()
	cfg.Path = filepath.Join(t.TempDir(), "people.csv")
	save(t, cfg.Path, content)
	return cfg
}

func open(t testing.TB, cfg Config, content string) *File {
	t.Helper()
	f, err := Open(saved(t, cfg, content), nil)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// read returns the named values, or all of them, as JSON; or else the error.
func read(t testing.TB, f *File, subject string, names ...string) string {
	t.Helper()
	var err error
	if names == nil {
		if names, err = f.Attributes(t.Context(), subject); err != nil {
			return "error: " + err.Error()
		}
	}
	values, err := f.Values(t.Context(), subject, names)
	if err != nil {
		return "error: " + err.Error()
	}
	encoded, err := json.Marshal(values)
	if err != nil {
		t.Fatal(err)
	}
	return string(encoded)
}

// expect compares a result of read with want: either JSON, or part of an error.
func expect(t testing.TB, got, want string) {
	t.Helper()
	if strings.HasPrefix(want, "{") && got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if !strings.HasPrefix(want, "{") && (!strings.HasPrefix(got, "error: ") || !strings.Contains(got, want)) {
		t.Errorf("got %s\nwant an error with %q", got, want)
	}
}

func TestColumns(t *testing.T) {
	for name, c := range map[string]struct {
		cfg           Config
		content, want string
	}{
		"usual headers": {content: "ID,FIRST,surname,Date of Birth,Sex,E-mail,SSN\na,Inês,Vaz,1990-01-02,F,i@example.org,1\n",
			want: `{"birthdate":"1990-01-02","email":"i@example.org","family_name":"Vaz","gender":"female","given_name":"Inês","name":"Inês Vaz"}`},
		"standard names": {content: "id,edu.student,BANK.CARDHOLDER,edu.field\na,yes,0,Law\n",
			want: `{"bank.cardholder":false,"edu.field":"Law","edu.student":true}`},
		"address": {content: "id,Address 1,Address 2,Town,address.region,ZIP,Country\na,1 Quay St,Flat 2,Cove,,00501,IE\n",
			want: `{"address":{"country":"IE","locality":"Cove","postal_code":"00501","street_address":"1 Quay St\nFlat 2"}}`},
		"empty cells":          {content: "id,first,last,dob,city\na,Suri,,,\n", want: `{"given_name":"Suri","name":"Suri"}`},
		"no name from a part":  {content: "id,last\na,Vaz\n", want: `{"family_name":"Vaz"}`},
		"name column":          {content: "id,name,first,last\na,Dr Vaz,I,Vaz\n", want: `{"family_name":"Vaz","given_name":"I","name":"Dr Vaz"}`},
		"standard beats usual": {content: "id,mobile,tel,phone_number\na,1,2,3\n", want: `{"phone_number":"3"}`},
		"rivals":               {content: "id,mobile,tel\na,1,2\n", want: `column 2 ("mobile") and column 3 ("tel") could both be phone_number`},
		"configured": {
			cfg: Config{
				Key:     "Número",
				Columns: map[string]string{"nascimento": "birthdate", "Créditos": "edu.credits", "email": "", "cidade": "address.locality"},
				Types:   map[string]string{"edu.credits": "number"},
			},
			content: "NUMERO;Nascimento;dob;Creditos;Email;Cidade\na;1990-01-02;1980-01-01;7,5;i@example.org;Faro\n",
			want:    `{"address":{"locality":"Faro"},"birthdate":"1990-01-02","edu.credits":7.5}`},
	} {
		t.Run(name, func(t *testing.T) {
			instantly(t, func(t *testing.T) { expect(t, read(t, open(t, c.cfg, c.content), "a"), c.want) })
		})
	}
}

func TestOnlyWhatIsAskedAndOffered(t *testing.T) {
	instantly(t, func(t *testing.T) {
		f := open(t, Config{}, "id,ssn,first,city\na,123,Ann,Cove\n")
		expect(t, read(t, f, "a", "ssn", "id", "given_name", "address.locality", "email"), `{"given_name":"Ann"}`)
		expect(t, read(t, f, "nobody"), `{}`)
		expect(t, read(t, f, "A", "given_name"), `{}`)
		if names, err := f.Attributes(t.Context(), "a"); err != nil || !slices.Equal(names, []string{"address", "given_name"}) {
			t.Errorf("Attributes = %v, %v", names, err)
		}
	})
}

func TestBadRows(t *testing.T) {
	const head, tail = "first,id,dob\nAnn,a,1990-01-02\n", "Zed,z,1991-01-02\n"
	for name, c := range map[string]struct{ row, want, wantLater string }{
		"short":         {row: "Secret,secret\n", want: "line 3: the row has 2 cells and the header has 3"},
		"shifted key":   {row: "Secret, Jr,secret,1990-01-02\n", want: "line 3: the row has 4 cells"},
		"duplicate":     {row: "Secret,secret,\nOther,secret,\n", want: `line 4, column 2 ("id"): the same identifier is on line 3`},
		"bad date":      {row: "Secret,secret,1990-02-30\n", want: `line 3, column 3 ("dob"): there is no such day`},
		"misquoted":     {row: `"Secret" Jr,secret,` + "\n", want: `line 3, column 1 ("first"): text follows`},
		"after a break": {row: "\"x\r\ny\",b,\nSecret,secret,Secret\n", want: `line 5, column 3 ("dob"): this is not a date`},
		"unclosed":      {row: `"Secret,secret,` + "\n", want: "line 3, column 1", wantLater: "is not closed"},
		"second table":  {row: "dob,id,first\n1990-01-02,secret,Secret\n", want: "line 3: a second table", wantLater: "a second table"},
	} {
		t.Run(name, func(t *testing.T) {
			instantly(t, func(t *testing.T) {
				var log bytes.Buffer
				f, err := Open(saved(t, Config{}, head+c.row+tail), slog.New(slog.NewTextHandler(&log, nil)))
				if err != nil {
					t.Fatal(err)
				}
				got := read(t, f, "secret")
				expect(t, got, c.want)
				if said := strings.ToLower(got + log.String()); strings.Contains(said, "secret") || strings.Contains(said, "1990") {
					t.Errorf("a personal value is quoted: %s", said)
				}
				expect(t, read(t, f, "a"), `{"birthdate":"1990-01-02","given_name":"Ann"}`)
				if c.wantLater == "" {
					c.wantLater = `{"birthdate":"1991-01-02","given_name":"Zed"}`
				}
				expect(t, read(t, f, "z"), c.wantLater)
			})
		})
	}
}

func TestBadCellSparesItsNeighbours(t *testing.T) {
	instantly(t, func(t *testing.T) {
		f := open(t, Config{}, "id,dob,student\na,soon,yes\n")
		expect(t, read(t, f, "a", "edu.student"), `{"edu.student":true}`)
		expect(t, read(t, f, "a", "edu.student", "birthdate"), "not a date")
	})
}

func TestOpenRefuses(t *testing.T) {
	const sound = "id,first\na,Ann\n"
	for want, c := range map[string]struct {
		cfg     Config
		content string
	}{
		"the file is empty":     {content: "\ufeff\r\n"},
		"set key":               {content: "number,first,state\n1,Ann,ID\n"},
		"could both be the key": {content: "id,ID,first\n"},
		"save it as CSV":        {content: "PK\x03\x04"},
		"zero bytes":            {content: sound + "\x00\x00"},
		`no column "frist"`:     {Config{Columns: map[string]string{"frist": ""}}, sound},
		"not an attribute's":    {Config{Columns: map[string]string{"first": "First Name"}}, sound},
		"part of the address":   {Config{Columns: map[string]string{"first": "address"}}, sound},
		"worked out":            {Config{Columns: map[string]string{"first": "age_over_18"}}, sound},
		"FHIR":                  {Config{Columns: map[string]string{"first": "health.other"}}, sound},
		"both mapped to name":   {Config{Columns: map[string]string{"first": "name", "id": "name"}}, sound},
		"the same header":       {Config{Columns: map[string]string{"first": "name", "FIRST": ""}}, sound},
		"type is fixed":         {Config{Types: map[string]string{"birthdate": "string"}}, sound},
		`is "float"`:            {Config{Types: map[string]string{"x": "float"}}, sound},
		"no column is mapped":   {Config{Types: map[string]string{"x": "number"}}, sound},
		"date_order is":         {Config{DateOrder: "dmy"}, sound},
		"earliest_year is":      {Config{EarliestYear: 30}, sound},
		"decimal_mark is":       {Config{DecimalMark: "comma"}, sound},
		"delimiter is":          {Config{Delimiter: `"`}, sound},
		"is unknown":            {Config{Encoding: "ansi"}, sound},
	} {
		instantly(t, func(t *testing.T) {
			if _, err := Open(saved(t, c.cfg, c.content), nil); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		})
	}
}
