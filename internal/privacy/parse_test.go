package privacy

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestBrokenPreferencesGiveLineCauseAndFix(t *testing.T) {
	// The second rule starts on line 5, and what each case adds is on line 8.
	const second = "version = 1\n[[rule]]\nattributes = ['*']\ndecision = 'ask'\n[[rule]]\n"
	const ask = second + "attributes = ['email']\ndecision = 'ask'\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(ask + "zone = 'Mars'")
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"level = 'open'":                   ":1: the version is missing or wrong; start the file with version = 1",
		"\nversion = 2":                    ":2: version 2 is newer",
		"version = 1\nlevel = 'lax'":       `:2: unknown level "lax"; use one of: strict, balanced, open`,
		"version = 1\nrule = [{id = 'a'}]": ":2: the rule names no attribute",
		second + "decision = 'ask'":        ":5: the rule names no attribute",
		second + "attributes = ['email']":  ":5: the rule needs decision",
		second + "attributes = ['*.x']":    `:6: attributes cannot hold "*.x"`,
		second + "attributes = ['gps']\ndecision = 'deny'\nretention_days = 1": ":7: deny means never",
		ask + "purpose = ['current']":                                          ":8: unknown setting rule.purpose",
		ask + "purposes = 'current'":                                           ":8:12: the value is of the wrong kind",
		ask + "purposes = ['marketing']":                                       `:8: purposes cannot hold "marketing"; use one of: current,`,
		ask + "recipients = ['all']":                                           ":8: recipients cannot hold",
		ask + "retention = 'a week'":                                           ":8: retention cannot hold",
		ask + "retention_days = 0":                                             ":8: retention_days must be from 1",
		ask + "retention_days = 9223372036854775807":                           ":8: retention_days must be from 1",
		ask + "retention_days = 3\nretention = 'indefinitely'":                 ":8: the retention indefinitely cannot have a duration",
		ask + "parties = []":                                                   ":8: parties is an empty list",
		ask + "days = []":                                                      ":8: days is an empty list",
		ask + "parties = ['Shop.example.org']":                                 ":8: parties cannot hold",
		ask + "service_types = ['wine shop']":                                  ":8: service_types cannot hold",
		ask + "service_types = ['shop']\nparties = ['a.org']":                  ":8: a rule is for parties or for service types",
		ask + `personas = ["a\u0001"]`:                                         ":8: personas cannot hold",
		ask + `personas = ["a\uffff"]`:                                         ":8: personas cannot hold",
		ask + "days = ['monday']":                                              ":8: days cannot hold",
		ask + "hours = '9-5'":                                                  `:8: "9-5" is not a span of hours`,
		ask + "zone = 'UTC'":                                                   ":8: a zone means nothing by itself",
		ask + "precision = 'email'":                                            ":8: email cannot stand in for itself",
		ask + "precision = 'age*'":                                             `:8: "age*" is not an attribute's name`,
		ask + "id = 'rule-1'":                                                  ":8: an earlier rule has the id",
		ask + "id = 'open:nothing-public'":                                     ":8: the rule needs an id",
		utf16:                                                                  ":8: unknown time zone",
		strings.Repeat("#", MaxFileSize+1):                                     " is larger than",
	} {
		if _, err := ParsePreferences("p.toml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), "p.toml"+want) {
			t.Errorf("%.200q: got %v, want %s", text, err, want)
		}
	}
}

func TestBrokenRegulationGivesLineCauseAndFix(t *testing.T) {
	const rule = "version = 1\n[[rule]]\nattributes = ['gps']\n"
	const named = rule + "id = 'a'\nreason = 'No.'\n"
	for text, want := range map[string]string{
		"":                      ":1: the version is missing",
		rule + "reason = 'No.'": ":2: the rule needs an id",
		rule + "id = 'a'":       ":2: the rule needs a reason",
		named:                   ":2: the rule does nothing",
		named + "forbid = true\nretention_days = 1": ":6: a rule cannot both forbid and limit",
		named + "purposes = []":                     ":6: purposes is an empty list",
		named + "decision = 'deny'":                 ":6: unknown setting rule.decision",
	} {
		if _, err := ParseRegulation("r.toml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), "r.toml"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestListsThatMultiplyAreRefusedAtOnce(t *testing.T) {
	many := "[" + strings.Repeat("'a',", 20000) + "]"
	_, err := ParsePreferences("p.toml", []byte("version=1\nrule=[{decision='ask', attributes="+many+", personas="+many+"}]"))
	if err == nil || !strings.Contains(err.Error(), "shorten their lists") {
		t.Errorf("got %v", err)
	}
}

func TestTheManualsExamplesLoad(t *testing.T) {
	manual, err := os.ReadFile("../../docs/preferences.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```toml(.*?)```").FindAllStringSubmatch(string(manual), -1)
	if len(examples) != 2 {
		t.Fatalf("found %d examples, want preferences and regulation", len(examples))
	}
	if conflicts := preferencesOf(t, examples[0][1]).Conflicts(); len(conflicts) > 0 {
		t.Error(conflicts)
	}
	regulationOf(t, examples[1][1])
}

// FuzzParse checks that a file is refused by name, or else loads.
func FuzzParse(f *testing.F) {
	f.Add(DefaultRegulation())
	f.Add([]byte(household))
	f.Add([]byte("version = 1\n[rule]\nid = ':'"))
	f.Add([]byte("version = 1\nrule = [{attributes = ['*'], decision = 'allow', personas = [']]>&'], hours = '22:00-00:00'}]"))
	regulation, preferences := regulationOf(f, "version = 1"), preferencesOf(f, "")
	f.Fuzz(func(t *testing.T, text []byte) {
		r, regulationErr := ParseRegulation("f.toml", text)
		if regulationErr == nil {
			engineOf(t, r, preferences)
		}
		p, preferencesErr := ParsePreferences("f.toml", text)
		if preferencesErr == nil {
			engineOf(t, regulation, p)
			p.Conflicts()
		}
		for _, err := range []error{regulationErr, preferencesErr} {
			if err != nil && !strings.HasPrefix(err.Error(), "f.toml") {
				t.Errorf("the error does not name the file: %v", err)
			}
		}
	})
}
