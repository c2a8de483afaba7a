package xacml

import (
	"strings"
	"testing"
)

func TestCanonicalForms(t *testing.T) {
	checkOutcomes(t, &Request{}, `
		(string-from-boolean boolean:1) => true
		(string-from-integer integer:+007) => 7
		(string-from-double double:0) => 0.0E0
		(string-from-double double:1e999) => INF
		(string-from-time time:00:30:00.500+01:00) => 23:30:00.5Z
		(string-from-date date:12024-02-29-14:00) => 12024-02-29-14:00
		(string-from-dateTime dateTime:2024-01-01T24:00:00) => 2024-01-02T00:00:00
		(string-from-dayTimeDuration dayTimeDuration:-PT36H0M60.50S) => -P1DT12H1M0.5S
		(string-from-dayTimeDuration dayTimeDuration:-P0D) => PT0S
		(string-from-dayTimeDuration dayTimeDuration:PT10S) => PT10S
		(string-from-yearMonthDuration yearMonthDuration:-P14M) => -P1Y2M
		(string-from-yearMonthDuration yearMonthDuration:P0Y) => P0M
		(string-from-x500Name x500Name:'CN=A, o=B') => CN=A, o=B
		(string-from-ipAddress ipAddress:[2001:db8::1]/[ffff::]:-80) => [2001:db8::1]/[ffff::]:-80
		(string-from-dnsName dnsName:*.Example.org:80-) => *.Example.org:80-`)
}

func TestBadValuesAreSyntaxErrorsThatDoNotRepeatThem(t *testing.T) {
	for name, texts := range map[string]string{
		"boolean":           "TRUE|yes",
		"integer":           "1.0|1_000|0x10|9223372036854775808",
		"double":            "inf|0x1p2|1,5|1e+",
		"time":              "9:00:00|09:00|24:00:01|12:60:00|12:00:00+14:01",
		"date":              "2023-02-29|2024-13-01|0000-01-01|02024-01-01|2024-01-01.5|2024-01-01T00:00:00|01/02/2024",
		"dateTime":          "2024-01-01|2024-01-01 10:00:00|2024-01-01T10:00:00+0100",
		"dayTimeDuration":   "-P|PT|P2DT|P1M|P-1D|P9999999999999D",
		"yearMonthDuration": "-P|P1D|P1.5Y",
		"rfc822Name":        "bea|@b.example|bea@|a b@c.example|a@b@c",
		"x500Name":          `Bea|cn=b,|cn=b+|cn="b|cn=b\`,
		"ipAddress":         "192.0.3|::1|[192.0.2.1]|192.0.2.1/24|192.0.2.1:65536|192.0.2.1:-",
		"dnsName":           "a.*.org|-a.org|a..org|a.1|a.org:x",
	} {
		for text := range strings.SplitSeq(texts, "|") {
			var r Request
			r.Add(Subject, "s", String(text))
			got := outcome("("+name+"-from-string (string-one-and-only ?string:s))", &r)
			if !strings.HasPrefix(got, "syntax-error: ") || strings.Contains(got, text) {
				t.Errorf("%s %q: %s", name, text, got)
			}
		}
	}
}
