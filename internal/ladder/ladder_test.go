package ladder

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/tomlfile"
)

func rulesIn(t *testing.T, text string) []Rule {
	t.Helper()
	var file struct {
		Ladders []Rule `toml:"ladders"`
	}
	if err := tomlfile.Decode("rules", []byte(text), &file); err != nil {
		t.Fatal(err)
	}
	return file.Ladders
}

// documented returns the ladders that the manual shows.
func documented(t *testing.T) *Set {
	t.Helper()
	manual, err := os.ReadFile("../../docs/ladders.md")
	if err != nil {
		t.Fatal(err)
	}
	return mustNew(t, "", rulesIn(t, regexp.MustCompile("(?s)```toml(.*?)```").FindStringSubmatch(string(manual))[1])...)
}

func TestDerive(t *testing.T) {
	s := documented(t)
	for _, c := range []struct {
		name, root string
		want       any
	}{
		{"address.country", `{"country": "PT", "locality": "Porto"}`, "PT"},
		{"address.locality", `{"country": "PT", "locality": "Porto"}`, "Porto"},
		{"address.locality", `{"country": "PT"}`, nil},
		{"address.country", `{"country": " "}`, nil},
		{"address.country", `{"country": {"street": "1 Quay"}}`, nil},
		{"address.country", `"1 Quay, Porto"`, nil},
		{"address.postal_area", `{"postal_code": "4169-007"}`, "41"},
		{"address.postal_area", `{"postal_code": "E\u0301Ø1"}`, "ÉØ"},
		{"address.postal_area", `{"postal_code": "41"}`, nil},
		{"bank.income_band", `19999.99`, "under 20000"},
		{"bank.income_band", `20000`, "20000 to under 50000"},
		{"bank.income_band", `"50000"`, "50000 or over"},
		{"bank.income_band", `"1,500"`, nil},
		{"bank.income_band", `"NaN"`, nil},
		{"bank.income_band", `1e999`, nil},
		{"bank.income_over_30k", `30000`, true},
		{"bank.income_over_30k", `29999`, false},
		{"bank.income_over_30k", `null`, nil},
		{"edu.faculty", `"Physics"`, "Sciences"},
		{"edu.faculty", `"Law"`, nil},
		{"birth_period", `"1999-12-31"`, "1980 to under 2000"},
		{"birthdate", `"1999-12-31"`, nil},
	} {
		if got, ok := s.Derive(c.name, json.RawMessage(c.root), day(2026, 1, 1)); got != c.want || ok != (c.want != nil) {
			t.Errorf("%+v: got %v, %v", c, got, ok)
		}
	}
}

func TestFrom(t *testing.T) {
	s := documented(t)
	for name, want := range map[string]string{
		"age_over_1": "birthdate", "age_over_150": "birthdate", "birth_period": "birthdate", "address.postal_area": "address",
		"age_over_0": "", "age_over_151": "", "age_over_018": "", "age_over_+18": "", "18": "", AgeOver: "", "birthdate": "",
	} {
		if got, ok := s.From(name); got != want || ok != (want != "") {
			t.Errorf("%s: got %q, %v", name, got, ok)
		}
	}
}

func TestRungsStartWithTheLeastPrecise(t *testing.T) {
	got := documented(t).Rungs([]string{"birthdate", "email", "address", "address.postal_code", "bank.income"})
	want := []Rung{
		{"address.country", "address", "string"},
		{"address.postal_area", "address", "string"},
		{"address.locality", "address", "string"},
		{"bank.income_over_30k", "bank.income", "boolean"},
		{"bank.income_band", "bank.income", "string"},
		{AgeOver, "birthdate", "boolean"},
		{"birth_period", "birthdate", "string"},
		{"birth_year", "birthdate", "number"},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestEmptySetsWorkOutNothing(t *testing.T) {
	for _, s := range []*Set{nil, {}} {
		if _, ok := s.Derive("age_over_18", json.RawMessage(`"1990"`), day(2026, 1, 1)); ok || len(s.Rungs([]string{"birthdate"})) > 0 {
			t.Errorf("%v works something out", s)
		}
	}
}

func TestBadRules(t *testing.T) {
	for rules, cause := range map[string]string{
		`{name="a", from="b"}`:                                      "exactly one",
		`{name="a", from="b", prefix=1, at_least=0}`:                "exactly one",
		`{name="A", from="b", prefix=1}`:                            "name: ",
		`{name="a", prefix=1}`:                                      "from: ",
		`{name="a", from="b", prefix=-1}`:                           "1 or more",
		`{name="a", from="b", bands=[2, 2]}`:                        "above the one before",
		`{name="a", from="b", at_least=nan}`:                        "finite",
		`{name="a", from="b", field="c", type="int"}`:               "unknown type",
		`{name="a", from="b", prefix=1, type="number"}`:             "field only",
		`{name="birth_year", from="b", prefix=4}`:                   "has this name",
		`{name="age_over_18", from="b", at_least=18}`:               "built-in",
		`{name="address", from="b", field="c"}`:                     "built-in",
		`{name="a", from="age_over_18", prefix=1}`:                  "a yes or a no",
		`{name="a", from="birth_year", field="c"}`:                  "needs object",
		`{name="a", from="a", prefix=1}`:                            "cycle (a from a)",
		`{name="a",from="b",prefix=1},{name="b",from="a",prefix=2}`: "cycle (a from b from a)",
		`{name="a",from="b",prefix=1},{name="a",from="b",prefix=2}`: "has this name",
	} {
		if _, err := New(rulesIn(t, "ladders = ["+rules+"]"), ""); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", rules, err, cause)
		}
	}
}
