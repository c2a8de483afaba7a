package xacml

import (
	"fmt"
	"regexp"
	"strings"
)

const nanosPerSecond = 1_000_000_000

// The lengths of the numbers keep their sum within 64 bits.
var (
	dayTimeSyntax   = regexp.MustCompile(`^(-?)P(?:0*(\d{1,12})D)?(?:T(?:0*(\d{1,13})H)?(?:0*(\d{1,15})M)?(?:0*(\d{1,17})(\.\d+)?S)?)?$`)
	yearMonthSyntax = regexp.MustCompile(`^(-?)P(?:0*(\d{1,12})Y)?(?:0*(\d{1,13})M)?$`)
)

func parseDayTime(s string) (Value, bool) {
	m := dayTimeSyntax.FindStringSubmatch(s)
	if m == nil || strings.HasSuffix(s, "P") || strings.HasSuffix(s, "T") {
		return Value{}, false
	}
	v := Value{n: digits(m[2])*day + digits(m[3])*hour + digits(m[4])*minute + digits(m[5]), nanos: nanosOf(m[6])}
	return v.signed(m[1]), true
}

func parseYearMonth(s string) (Value, bool) {
	m := yearMonthSyntax.FindStringSubmatch(s)
	if m == nil || strings.HasSuffix(s, "P") {
		return Value{}, false
	}
	return Value{n: digits(m[2])*12 + digits(m[3])}.signed(m[1]), true
}

// signed returns the opposite duration if the sign is "-".
func (v Value) signed(sign string) Value {
	switch {
	case sign != "-":
		return v
	case v.nanos == 0:
		return Value{kind: v.kind, n: -v.n}
	default:
		return Value{kind: v.kind, n: -v.n - 1, nanos: nanosPerSecond - v.nanos}
	}
}

func (v Value) magnitude() (sign string, size Value) {
	if v.n < 0 {
		sign = "-"
	}
	return sign, v.signed(sign)
}

func formatDayTime(v Value) string {
	sign, v := v.magnitude()
	clock := component(v.n%day/hour, "H") + component(v.n%hour/minute, "M")
	if v.n%minute != 0 || v.nanos != 0 || v.n == 0 {
		seconds := fmt.Sprintf("%d.%09d", v.n%minute, v.nanos)
		clock += strings.TrimSuffix(strings.TrimRight(seconds, "0"), ".") + "S"
	}
	return strings.TrimSuffix(sign+"P"+component(v.n/day, "D")+"T"+clock, "T")
}

func formatYearMonth(v Value) string {
	if v.n == 0 {
		return "P0M"
	}
	sign, v := v.magnitude()
	return sign + "P" + component(v.n/12, "Y") + component(v.n%12, "M")
}

func component(n int64, unit string) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n, unit)
}
