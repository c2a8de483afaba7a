package xacml

import "fmt"

// A kind is one of XACML's data types.
type kind uint8

const (
	stringKind kind = iota
	booleanKind
	integerKind
	doubleKind
	timeKind
	dateKind
	dateTimeKind
	dayTimeKind
	yearMonthKind
	uriKind
	hexKind
	base64Kind
	rfc822Kind
	x500Kind
	ipKind
	dnsKind
	foreignKind // any other, which only a request may hold
)

const (
	xsd = "http://www.w3.org/2001/XMLSchema#"
	v1  = "urn:oasis:names:tc:xacml:1.0:"
	v11 = "urn:oasis:names:tc:xacml:1.1:"
	v2  = "urn:oasis:names:tc:xacml:2.0:"
	v3  = "urn:oasis:names:tc:xacml:3.0:"

	xpathType = v3 + "data-type:xpathExpression"
)

var kinds = [foreignKind]struct {
	prefix, name, example string
	parse                 func(string) (Value, bool)
}{
	stringKind:    {xsd, "string", "text", parseText},
	booleanKind:   {xsd, "boolean", "true", parseBoolean},
	integerKind:   {xsd, "integer", "-42, within 64 bits", parseInteger},
	doubleKind:    {xsd, "double", "1.5E3", parseDouble},
	timeKind:      {xsd, "time", "17:30:00Z", parseTime},
	dateKind:      {xsd, "date", "2030-01-31", parseDate},
	dateTimeKind:  {xsd, "dateTime", "2030-01-31T17:30:00Z", parseDateTime},
	dayTimeKind:   {xsd, "dayTimeDuration", "P1DT12H", parseDayTime},
	yearMonthKind: {xsd, "yearMonthDuration", "P1Y6M", parseYearMonth},
	uriKind:       {xsd, "anyURI", "https://example.org/", parseText},
	hexKind:       {xsd, "hexBinary", "0FB7", parseHex},
	base64Kind:    {xsd, "base64Binary", "D7c=", parseBase64},
	rfc822Kind:    {v1 + "data-type:", "rfc822Name", "ana@example.org", parseRFC822},
	x500Kind:      {v1 + "data-type:", "x500Name", "cn=Ana,o=Example", parseX500},
	ipKind:        {v2 + "data-type:", "ipAddress", "192.0.2.0/255.255.255.0:80-89", parseIPAddress},
	dnsKind:       {v2 + "data-type:", "dnsName", "*.example.org:443", parseDNSName},
}

var kindsByURI = func() map[string]kind {
	// Before 3.0, the durations were named after a draft of XQuery.
	const draft = "http://www.w3.org/TR/2002/WD-xquery-operators-20020816#"
	byURI := map[string]kind{draft + "dayTimeDuration": dayTimeKind, draft + "yearMonthDuration": yearMonthKind}
	for k := range foreignKind {
		byURI[k.uri()] = k
	}
	return byURI
}()

func (k kind) String() string { return kinds[k].name }
func (k kind) uri() string    { return kinds[k].prefix + kinds[k].name }

// parse leaves the text out of its error, since it may be personal.
func (k kind) parse(text string) (Value, error) {
	if k != stringKind {
		text = trim(text)
	}
	v, ok := kinds[k].parse(text)
	if !ok {
		return Value{}, fmt.Errorf("not a valid %s: write it like %s", k, kinds[k].example)
	}
	v.kind, v.text = k, text
	return v, nil
}

// A shape is the static type of an expression.
type shape struct {
	kind kind
	bag  bool
}

func one(k kind) shape   { return shape{kind: k} }
func bagOf(k kind) shape { return shape{kind: k, bag: true} }

func (s shape) String() string {
	if s.bag {
		return "bag of " + s.kind.String()
	}
	return s.kind.String()
}
