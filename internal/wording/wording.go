// Package wording puts attributes and terms into plain words, addressed to the
// person whom the data is about.
//
// Call [Attribute], [Value], [Purposes], [Recipients] and [Retention]. A word with no
// translation is shown as it is, never dropped.
package wording

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var attributeWords = map[string]string{
	"name": "Your full name", "given_name": "Your first name", "family_name": "Your surname",
	"birthdate": "Your date of birth", "birth_year": "Your year of birth", "gender": "Your gender",
	"email": "Your email address", "phone_number": "Your phone number",
	"address": "Your full address", "address.locality": "Your town", "address.country": "Your country",
	"address.street_address": "Your street and house number", "address.region": "Your region", "address.postal_code": "Your postcode",
	ladder.AgeOver: "Whether you have reached a given age",
	"edu.student":  "Whether you are a student", "edu.affiliation": "Your role where you study",
	"edu.institution": "Where you study", "edu.field": "What you study",
	"bank.cardholder": "Whether you hold a bank card", "bank.card_brand": "The brand of your card",
	"gps": "Where you are", "heart_rate": "Your heart rate",
	"gps.100m": "Where you are, to 100 m", "gps.1km": "Where you are, to 1 km", "gps.10km": "Where you are, to 10 km",
	"patient_id": "Your patient number",
}

var purposeWords = map[string]string{
	"current":             "what you are doing now",
	"admin":               "running their service",
	"develop":             "improving their service",
	"tailoring":           "adapting this one visit to you",
	"pseudo-analysis":     "studying your habits, without your name",
	"pseudo-decision":     "making decisions about you, without your name",
	"individual-analysis": "studying your habits, by name",
	"individual-decision": "making decisions about you, by name",
	"contact":             "marketing to you",
	"historical":          "historical archives",
	"telemarketing":       "marketing to you by phone",
	"other-purpose":       "some other purpose",
}

var retentionWords = map[string]string{
	"no-retention":       "not beyond this visit",
	"stated-purpose":     "only while that needs it",
	"legal-requirement":  "as long as the law requires",
	"business-practices": "as long as their own policy says",
	"indefinitely":       "with no time limit",
}

var recipientWords = map[string]string{
	"ours":            "them and their agents",
	"delivery":        "delivery services, on their own terms",
	"same":            "others, on the same terms",
	"other-recipient": "others, on different terms",
	"unrelated":       "others, on unknown terms",
	"public":          "the public",
}

func translate(dictionary map[string]string, words ...string) string {
	plain := make([]string, len(words))
	for i, word := range words {
		plain[i] = cmp.Or(dictionary[word], word)
	}
	return strings.Join(plain, "; ")
}

// Purposes says what a value is used for.
func Purposes(words ...string) string { return translate(purposeWords, words...) }

// Recipients says who gets a value.
func Recipients(words ...string) string { return translate(recipientWords, words...) }

// Attribute returns a label, such as "Your date of birth".
func Attribute(attribute string) string {
	if age, ok := strings.CutPrefix(attribute, "age_over_"); ok && age != "" && strings.Trim(age, "0123456789") == "" {
		return "Whether you are " + age + " or over"
	}
	if summary.IsSection(attribute) {
		return "Your health record: " + strings.ToLower(summary.Title(attribute))
	}
	return translate(attributeWords, attribute)
}

// Retention says how long a value is kept.
func Retention(t stanzas.Terms) string {
	plain := translate(retentionWords, t.Retention)
	if t.RetentionSeconds > 0 {
		plain += ", " + Span(t.RetentionSeconds) + " at most"
	}
	return plain
}

// Span names a length of time. It rounds up, so that nothing seems shorter than it is.
func Span(seconds int64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	size, unit := int64(minute), "minute"
	if seconds > 0 && seconds%(365*day) == 0 {
		size, unit = 365*day, "year"
	} else if seconds >= 2*day || seconds == day {
		size, unit = day, "day"
	} else if seconds >= 2*hour || seconds == hour {
		size, unit = hour, "hour"
	}
	count := (seconds-1)/size + 1
	if count != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", count, unit)
}
