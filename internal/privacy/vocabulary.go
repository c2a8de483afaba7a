package privacy

import (
	"net/url"

	"github.com/ofelia-federation/ofelia/internal/xacml"
)

// A fact is an attribute of an XACML request, in XACML's sense of the word.
type fact struct {
	category, id, dataType string
	optional               bool
}

// What the compiled policies read from a request.
var (
	party            = fact{category: xacml.Subject, id: "urn:oasis:names:tc:xacml:1.0:subject:subject-id", dataType: stringType}
	partyServiceType = fact{category: xacml.Subject, id: "urn:ofelia:service-type", dataType: stringType}
	attributeName    = fact{category: xacml.Resource, id: "urn:oasis:names:tc:xacml:1.0:resource:resource-id", dataType: stringType}
	persona          = fact{category: xacml.Resource, id: "urn:ofelia:persona", dataType: stringType}
	purposes         = fact{category: xacml.Action, id: "urn:ofelia:purposes", dataType: stringType}
	retention        = fact{category: xacml.Action, id: "urn:ofelia:retention", dataType: stringType}
	retentionSeconds = fact{category: xacml.Action, id: "urn:ofelia:retention-seconds", dataType: integerType, optional: true}
	recipients       = fact{category: xacml.Action, id: "urn:ofelia:recipients", dataType: stringType}
)

// clockIn is the minute of the week in a time zone.
func clockIn(zone string) fact {
	return fact{category: xacml.Environment, id: "urn:ofelia:minute-of-week:" + url.PathEscape(zone), dataType: integerType}
}

// What they put in a response.
const (
	askObligation   = "urn:ofelia:ask-the-person"
	rulingAdvice    = "urn:ofelia:ruling"
	adviceVerdict   = "urn:ofelia:verdict"
	adviceRule      = "urn:ofelia:rule"
	adviceReason    = "urn:ofelia:reason"
	advicePrecision = "urn:ofelia:precision"
)
