package xacml

import (
	"strings"
	"testing"
	"time"
)

func TestLogic(t *testing.T) {
	checkOutcomes(t, &Request{}, strings.ReplaceAll(`
		(and) => true
		(or) => false
		(not boolean:0) => true
		(or FAILS boolean:true) => true
		(or FAILS boolean:false) => missing-attribute: …
		(and FAILS boolean:false) => false
		(and boolean:true FAILS) => missing-attribute: …
		(n-of integer:0) => true
		(n-of integer:2 boolean:true FAILS boolean:true) => true
		(n-of integer:2 boolean:false FAILS boolean:false) => false
		(n-of integer:2 boolean:true FAILS boolean:false) => missing-attribute: …
		(n-of integer:2 boolean:true) => refused: …n-of must ask…`, "FAILS", "(boolean-one-and-only !boolean:absent)"))
}

func TestArithmetic(t *testing.T) {
	checkOutcomes(t, &Request{}, strings.NewReplacer("MAX", "integer:9223372036854775807", "MIN", "integer:-9223372036854775808").Replace(`
		(integer-add integer:1 integer:+2 integer:-7) => -4
		(integer-add MAX integer:0) => 9223372036854775807
		(integer-add MAX integer:1) => refused: …out of range
		(integer-add integer:1) => refused: …takes 2 or more arguments, and has 1
		(integer-subtract integer:0 MIN) => refused: …out of range
		(integer-subtract integer:3 integer:5) => -2
		(integer-multiply integer:2 integer:3 integer:-4) => -24
		(integer-multiply MAX integer:2) => refused: …out of range
		(integer-multiply integer:-1 MIN) => refused: …out of range
		(integer-divide integer:-7 integer:2) => -3
		(integer-divide MIN integer:-1) => refused: …out of range
		(integer-divide integer:1 (string-bag-size ?string:absent)) => processing-error: integer-divide: division by zero
		(integer-mod integer:-7 integer:2) => -1
		(integer-mod integer:7 integer:0) => refused: …by zero
		(integer-abs integer:-7) => 7
		(integer-abs MIN) => refused: …out of range
		(double-add double:1 double:.5 double:2E1) => 2.15E1
		(double-subtract double:INF double:INF) => NaN
		(double-multiply double:2 double:3 double:-0.5) => -3.0E0
		(double-divide double:1 double:8) => 1.25E-1
		(double-divide double:1 double:-0) => refused: …by zero
		(double-abs double:-INF) => INF
		(round double:2.5) => 2.0E0
		(round double:-2.6) => -3.0E0
		(floor double:-0.5) => -1.0E0
		(double-to-integer double:-14.9) => -14
		(double-to-integer double:NaN) => refused: …out of range
		(double-to-integer double:9223372036854775808) => refused: …out of range
		(integer-to-double integer:100) => 1.0E2
		(double-equal double:0 double:-0) => true
		(double-less-than double:NaN double:1) => false`))
}

func TestCalendar(t *testing.T) {
	checkOutcomes(t, &Request{}, `
		(date-add-yearMonthDuration date:2024-01-31 yearMonthDuration:P1M) => 2024-02-29
		(date-subtract-yearMonthDuration date:2024-02-29+01:00 yearMonthDuration:P1Y) => 2023-02-28+01:00
		(date-subtract-yearMonthDuration date:0001-03-01 yearMonthDuration:P1Y) => -0001-03-01
		(date-add-yearMonthDuration date:2024-01-31 yearMonthDuration:P999999999999Y) => refused: …out of range
		(dateTime-add-yearMonthDuration dateTime:2024-03-31T23:30:00.5-05:00 yearMonthDuration:-P4M) => 2023-11-30T23:30:00.5-05:00
		(1.0:dateTime-subtract-yearMonthDuration dateTime:2024-03-31T00:00:00 yearMonthDuration:-P9M) => 2024-12-31T00:00:00
		(dateTime-add-dayTimeDuration dateTime:2023-12-31T23:59:59.75Z dayTimeDuration:PT0.5S) => 2024-01-01T00:00:00.25Z
		(dateTime-subtract-dayTimeDuration dateTime:2024-03-01T00:00:00-00:30 dayTimeDuration:P1DT0.25S) => 2024-02-28T23:59:59.75-00:30
		(dateTime-add-dayTimeDuration dateTime:2024-01-01T00:00:00 dayTimeDuration:P999999999999D) => refused: …out of range
		(dateTime-equal dateTime:2023-12-31T24:00:00Z dateTime:2024-01-01T01:00:00+01:00) => true
		(time-equal time:24:00:00Z time:00:00:00Z) => true
		(time-equal time:08:00:00+09:00 time:17:00:00-06:00) => false
		(time-less-than time:08:00:00Z time:09:00:00) => refused: …use time-in-range
		(time-in-range time:17:00:00+09:00 time:09:00:00 time:17:00:00) => true
		(time-in-range time:17:00:00.1+09:00 time:09:00:00 time:17:00:00) => false
		(time-in-range time:10:00:00+09:00 time:09:00:00Z time:17:00:00Z) => false
		(time-in-range time:01:00:00Z time:22:00:00Z time:06:00:00Z) => true
		(time-in-range time:12:00:00Z time:22:00:00Z time:06:00:00Z) => false`)
}

func TestCurrentTime(t *testing.T) {
	var r Request
	checkOutcomes(t, &r, `
		(dateTime-greater-than (dateTime-one-and-only !dateTime:current-dateTime) dateTime:2020-01-01T00:00:00Z) => true
		!string:current-time => missing-attribute: …`)
	now := time.Date(2031, 5, 6, 0, 30, 0, 0, time.FixedZone("", 2*hour))
	r.Add(Environment, CurrentDateTime, DateTime(now))
	checkOutcomes(t, &r, `
		!date:current-date => 2031-05-06+02:00
		!time:current-time => 00:30:00+02:00
		(time-is-in time:00:30:00+02:00 !time:current-time) => true`)
	r.Add(Environment, CurrentTime, DateTime(now.Add(time.Hour)).narrow(timeKind))
	checkOutcomes(t, &r, `!time:current-time => 01:30:00+02:00`)
}

func TestText(t *testing.T) {
	checkOutcomes(t, &Request{}, `
		(string-concatenate string:a string:b string:c) => abc
		(uri-string-concatenate anyURI:urn:a string::b) => urn:a:b
		(string-equal string:' a' string:a) => false
		(string-normalize-space string:'  a  b ') => a  b
		(string-normalize-to-lower-case string:ΟΔΟΣ) => οδος
		(string-equal-ignore-case string:ÉLAN string:élan) => true
		(string-starts-with string:ab string:abc) => true
		(string-ends-with string:abc string:bc) => false
		(string-contains string:b string:abc) => true
		(anyURI-starts-with string:urn: anyURI:urn:a) => true
		(anyURI-ends-with string::a anyURI:urn:a) => true
		(anyURI-contains string:x anyURI:urn:a) => false
		(string-substring string:añ😀b integer:1 integer:3) => ñ😀
		(anyURI-substring anyURI:urn:a integer:4 integer:-1) => a
		(string-substring string:ab integer:2 integer:-1) =>
		(string-substring string:ab integer:0 integer:3) => refused: …outside the text
		(string-substring string:ab integer:2 integer:1) => refused: …outside the text`)
}

func TestNames(t *testing.T) {
	checkOutcomes(t, &Request{}, `
		(rfc822Name-equal rfc822Name:Ana@example.org rfc822Name:ana@example.org) => false
		(rfc822Name-match string:Ana@EXAMPLE.org rfc822Name:Ana@example.ORG) => true
		(rfc822Name-match string:example.org rfc822Name:ana@EXAMPLE.org) => true
		(rfc822Name-match string:example.org rfc822Name:ana@ward.example.org) => false
		(rfc822Name-match string:.example.org rfc822Name:ana@ward.example.org) => true
		(rfc822Name-match string:.example.org rfc822Name:ana@example.org) => true
		(rfc822Name-match string:.example.org rfc822Name:ana@notexample.org) => false
		(x500Name-equal x500Name:'CN=Ana  Reis + OU=Ward; O="A, B"' x500Name:'ou=ward+2.5.4.3=ana reis,o=a\2C b') => true
		(x500Name-equal x500Name:cn=#1303416e61 x500Name:OID.2.5.4.3=ana) => true
		(x500Name-equal x500Name:cn=a,o=b x500Name:o=b,cn=a) => false
		(x500Name-match x500Name:o=b,c=PT x500Name:cn=a,O=B,C=pt) => true
		(x500Name-match x500Name:o=b,c=PT x500Name:cn=a\,o=b,c=PT) => false
		(x500Name-match x500Name:o=b,c=PT x500Name:cn=a+o=b,c=PT) => false
		(x500Name-match x500Name:cn=a x500Name:cn=a,o=b) => false
		(anyURI-regexp-match string:^urn: anyURI:urn:a) => true
		(ipAddress-regexp-match string:^192\.0 ipAddress:192.0.2.1:80) => true
		(dnsName-regexp-match string:org$ dnsName:example.org:80) => false
		(rfc822Name-regexp-match string:@EX rfc822Name:ana@EXAMPLE.org) => true
		(x500Name-regexp-match string:', O=' x500Name:'cn=a, O=b') => true`)
}

func TestHigherOrder(t *testing.T) {
	var r Request
	r.Add(Subject, "n", Integer(1), String("of another type"))
	r.Add(Subject, "n", Integer(2))
	r.Add(Resource, "n", Integer(9))
	checkOutcomes(t, &r, `
		(any-of #integer-less-than integer:1 ?integer:n) => true
		(any-of #integer-less-than ?integer:n integer:1) => false
		(all-of #integer-less-than ?integer:n integer:3) => true
		(all-of #integer-less-than integer:1 ?integer:n) => false
		(all-of #integer-equal integer:1 ?integer:absent) => true
		(any-of-any #n-of ?integer:n boolean:false (boolean-bag boolean:false boolean:true)) => true
		(any-of-any #integer-equal ?integer:n ?integer:absent) => false
		(all-of-any #integer-equal ?integer:n (integer-bag integer:1 integer:2 integer:3)) => true
		(all-of-any #integer-equal ?integer:n (integer-bag integer:1)) => false
		(any-of-all #integer-equal ?integer:n ?integer:n) => true
		(any-of-all #integer-greater-than ?integer:n (integer-bag integer:0 integer:1)) => true
		(any-of-all #integer-greater-than ?integer:n (integer-bag integer:0 integer:2)) => false
		(all-of-all #integer-less-than-or-equal ?integer:n (integer-bag integer:2 integer:3)) => true
		(all-of-all #integer-equal ?integer:n ?integer:n) => false
		(map #integer-subtract integer:10 ?integer:n) => 9 8
		(map #integer-divide integer:1 (map #integer-subtract ?integer:n integer:2)) => processing-error: …by zero
		(1.0:map #integer-to-double ?integer:n) => 1.0E0 2.0E0
		(1.0:any-of #integer-equal integer:2 ?integer:n) => true
		(1.0:all-of #integer-equal integer:2 ?integer:n) => false
		(1.0:any-of-any #integer-equal ?integer:n ?integer:n) => true
		(any-of #integer-equal ?integer:n ?integer:n) => refused: …takes one bag…
		(any-of #integer-add integer:1 ?integer:n) => refused: …which gives integer
		(any-of #string-equal string:a ?integer:n) => refused: …argument 2 of string-equal is integer…
		(any-of #any-of ?integer:n) => refused: …cannot be used here
		(map #integer-bag ?integer:n) => refused: …which gives bag of integer
		(map ?integer:n) => refused: …must be a <Function>
		(not #not) => refused: …can only be the first argument…`)
}
