package xacml

import (
	"strings"
	"testing"
)

// A sample gives two spellings of one value, and a different, greater value.
type sample struct{ name, version, low, lowAgain, high string }

var samples = []sample{
	{"string", "1.0", "Z", "Z", "a"},
	{"boolean", "1.0", "false", "0", "true"},
	{"integer", "1.0", "9", "+09", "10"},
	{"double", "1.0", "-2.0E0", "-2", "-1"},
	{"time", "1.0", "09:00:00Z", "10:00:00+01:00", "09:00:00.5Z"},
	{"date", "1.0", "2024-01-02Z", "2024-01-02+00:00", "2024-01-02-05:00"},
	{"dateTime", "1.0", "2024-01-01T23:00:00Z", "2024-01-02T00:00:00+01:00", "2024-01-01T23:30:00Z"},
	{"anyURI", "1.0", "urn:a", "' urn:a '", "urn:A"},
	{"hexBinary", "1.0", "0F", "0f", "10"},
	{"base64Binary", "1.0", "D7c=", "'D7 c='", "D7g="},
	{"dayTimeDuration", "3.0", "P1D", "PT24H", "P2D"},
	{"yearMonthDuration", "3.0", "P1Y", "P12M", "P13M"},
	{"dayTimeDuration", "1.0", "P1D", "PT1440M", "P2D"},
	{"yearMonthDuration", "1.0", "-P1Y", "-P12M", "P1Y"},
	{"x500Name", "1.0", "cn=a", "'CN = A'", "cn=b"},
	{"rfc822Name", "1.0", "a@example.org", "a@EXAMPLE.org", "A@example.org"},
	{"ipAddress", "2.0", "192.0.2.1", "192.0.2.1", "[::1]"},
	{"dnsName", "2.0", "example.org", "example.org", "*.example.org"},
}

const (
	ofEveryType = `
		(F-one-and-only (F-bag LOW)) => TEXT
		(F-one-and-only (F-bag LOW LOW)) => refused: …holds 2 values
		(F-bag-size (F-bag LOW AGAIN HIGH)) => 3
		(F-bag-size (F-bag)) => 0`
	ofTypesWithEquality = `
		(F-equal LOW AGAIN) => true
		(F-equal LOW HIGH) => false
		(F-is-in LOW (F-bag HIGH AGAIN)) => true
		(F-is-in LOW (F-bag HIGH)) => false
		(F-intersection (F-bag LOW HIGH AGAIN) (F-bag AGAIN)) => TEXT
		(F-bag-size (F-union (F-bag LOW) (F-bag AGAIN) (F-bag HIGH))) => 2
		(F-at-least-one-member-of (F-bag HIGH LOW) (F-bag AGAIN)) => true
		(F-at-least-one-member-of (F-bag HIGH) (F-bag AGAIN)) => false
		(F-subset (F-bag LOW AGAIN) (F-bag MANY LOW)) => true
		(F-subset (F-bag LOW HIGH) (F-bag MANY)) => false
		(F-set-equals (F-bag LOW HIGH) (F-bag HIGH AGAIN LOW)) => true
		(F-set-equals (F-bag LOW) (F-bag LOW HIGH)) => false`
	ofOrderedTypes = `
		(map #F-less-than LOW (F-bag AGAIN HIGH)) => false true
		(map #F-less-than-or-equal HIGH (F-bag LOW HIGH)) => false true
		(map #F-greater-than HIGH (F-bag LOW HIGH)) => true false
		(map #F-greater-than-or-equal LOW (F-bag AGAIN HIGH)) => true false`
	ofConvertibleTypes = `
		(3.0:string-from-TYPE (3.0:TYPE-from-string string:TEXT)) => TEXT`

	// singular lists the other mandatory functions (section 10.2.8 and 10.2.9 of the standard).
	singular = `
		1.0 integer-add integer-subtract integer-multiply integer-divide integer-mod integer-abs
		1.0 double-add double-subtract double-multiply double-divide double-abs round floor double-to-integer integer-to-double
		1.0 string-normalize-space string-normalize-to-lower-case or and n-of not
		1.0 any-of all-of any-of-any all-of-any any-of-all all-of-all map x500Name-match rfc822Name-match string-regexp-match
		1.0 dateTime-add-dayTimeDuration dateTime-add-yearMonthDuration date-add-yearMonthDuration
		1.0 dateTime-subtract-dayTimeDuration dateTime-subtract-yearMonthDuration date-subtract-yearMonthDuration
		2.0 time-in-range string-concatenate uri-string-concatenate
		2.0 anyURI-regexp-match ipAddress-regexp-match dnsName-regexp-match rfc822Name-regexp-match x500Name-regexp-match
		3.0 string-equal-ignore-case any-of all-of any-of-any map
		3.0 string-starts-with string-ends-with string-contains string-substring
		3.0 anyURI-starts-with anyURI-ends-with anyURI-contains anyURI-substring
		3.0 dateTime-add-dayTimeDuration dateTime-add-yearMonthDuration date-add-yearMonthDuration
		3.0 dateTime-subtract-dayTimeDuration dateTime-subtract-yearMonthDuration date-subtract-yearMonthDuration`
)

func (s sample) table() string {
	table := ofEveryType
	if s.version != "2.0" {
		table += ofTypesWithEquality
	}
	switch s.name {
	case "string", "integer", "double", "time", "date", "dateTime":
		table += ofOrderedTypes
	}
	if s.name != "string" && !strings.HasSuffix(s.name, "Binary") {
		table += ofConvertibleTypes
	}
	typed := s.name + ":"
	return strings.NewReplacer("F-", s.version+":"+s.name+"-", "TYPE", s.name, "TEXT", s.low,
		"LOW", typed+s.low, "AGAIN", typed+s.lowAgain, "HIGH", typed+s.high, "MANY", strings.Repeat(typed+s.high+" ", 20)).Replace(table)
}

func TestFunctionsOfEachType(t *testing.T) {
	for _, s := range samples {
		checkOutcomes(t, &Request{}, s.table())
	}
}

func TestTheFunctionsAreExactlyTheMandatoryOnes(t *testing.T) {
	mandatory := map[string]bool{}
	for line := range strings.Lines(trim(singular)) {
		words := strings.Fields(line)
		for _, name := range words[1:] {
			mandatory[functionID(words[0]+":"+name)] = true
		}
	}
	for _, s := range samples {
		for _, token := range notationToken.FindAllString(s.table(), -1) {
			if name := strings.TrimPrefix(token, "#"); strings.Index(name, ".0:") == 1 {
				mandatory[functionID(name)] = true
			}
		}
	}
	for id := range mandatory {
		if !defined(id) {
			t.Errorf("%s is missing", id)
		}
	}
	if have := len(functions) + len(higherOrderFunctions); have != len(mandatory) {
		t.Errorf("%d functions are defined, and %d listed", have, len(mandatory))
	}
	t.Log(len(mandatory), "identifiers")
}
