package xacml

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// A Value is one value of an attribute. The zero value is the empty string.
type Value struct {
	text   string // as it was written, if it was
	key    string // what equality compares of a textual value; of a foreign one, its data type
	n      int64  // a number, a double's bits, months, or seconds (of a moment, since 1970 in UTC)
	nanos  int32  // to add to the seconds; never negative
	offset int32  // of a moment's time zone, in seconds
	zoned  bool
	kind   kind
}

// String returns a value of type string.
func String(s string) Value { return Value{text: s, key: s} }

// Integer returns a value of type integer.
func Integer(n int64) Value { return Value{kind: integerKind, n: n} }

// Boolean returns a value of type boolean.
func Boolean(b bool) Value {
	if b {
		return Value{kind: booleanKind, n: 1}
	}
	return Value{kind: booleanKind}
}

func double(f float64) Value { return Value{kind: doubleKind, n: int64(math.Float64bits(f))} }

func (v Value) isTrue() bool   { return v.n != 0 }
func (v Value) float() float64 { return math.Float64frombits(uint64(v.n)) }

// String returns the value as XML would hold it.
func (v Value) String() string {
	if v.text != "" && v.kind != booleanKind && v.kind != integerKind {
		return v.text
	}
	return v.format()
}

// MarshalText implements [encoding.TextMarshaler].
func (v Value) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

func (v Value) format() string {
	switch v.kind {
	case booleanKind:
		return strconv.FormatBool(v.isTrue())
	case integerKind:
		return strconv.FormatInt(v.n, 10)
	case doubleKind:
		return formatDouble(v.float())
	case timeKind, dateKind, dateTimeKind:
		return formatMoment(v)
	case dayTimeKind:
		return formatDayTime(v)
	case yearMonthKind:
		return formatYearMonth(v)
	default:
		return v.text
	}
}

// canonical returns XML Schema's one spelling of the value, which gives times in UTC.
func (v Value) canonical() string {
	if v.kind == timeKind || v.kind == dateTimeKind {
		v.offset = 0
	}
	return v.format()
}

func (v Value) dataType() string {
	if v.kind == foreignKind {
		return v.key
	}
	return v.kind.uri()
}

// An identity is the same for values of one kind exactly when they are equal.
type identity struct {
	key   string
	n     int64
	nanos int32
}

func (v Value) identity() identity {
	if v.kind == doubleKind {
		switch f := v.float(); {
		case f == 0:
			return identity{}
		case math.IsNaN(f): // It equals itself in XML Schema, and in the conformance tests.
			return identity{key: "NaN"}
		}
	}
	return identity{v.key, v.n, v.nanos}
}

// compare orders values of one kind. Nothing comes before or after NaN.
func compare(a, b Value) (order int, ordered bool) {
	if a.kind == doubleKind {
		return cmp.Compare(a.float(), b.float()), !math.IsNaN(a.float()) && !math.IsNaN(b.float())
	}
	return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.n, b.n), cmp.Compare(a.nanos, b.nanos)), true
}

func parseText(s string) (Value, bool) { return Value{key: s}, true }

func parseBoolean(s string) (Value, bool) {
	yes := s == "true" || s == "1"
	return Boolean(yes), yes || s == "false" || s == "0"
}

func parseInteger(s string) (Value, bool) {
	n, err := strconv.ParseInt(s, 10, 64)
	return Integer(n), err == nil
}

var doubleSyntax = regexp.MustCompile(`^([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?INF|NaN)$`)

func parseDouble(s string) (Value, bool) {
	f, _ := strconv.ParseFloat(s, 64) // What is out of range becomes infinite, as it should.
	return double(f), doubleSyntax.MatchString(s)
}

func formatDouble(f float64) string {
	switch {
	case math.IsNaN(f):
		return "NaN"
	case math.IsInf(f, 1):
		return "INF"
	case math.IsInf(f, -1):
		return "-INF"
	}
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(f, 'E', -1, 64), "E")
	if !strings.Contains(mantissa, ".") {
		mantissa += ".0"
	}
	power, _ := strconv.Atoi(exponent)
	return mantissa + "E" + strconv.Itoa(power)
}

func parseHex(s string) (Value, bool) {
	octets, err := hex.DecodeString(s)
	return Value{key: string(octets)}, err == nil
}

func parseBase64(s string) (Value, bool) {
	octets, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(s), ""))
	return Value{key: string(octets)}, err == nil
}
