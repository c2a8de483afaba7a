package walletsim

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// pageWords put the protocol's vocabulary into plain words. A word with no
// translation is shown as it is, never dropped.
var pageWords = template.FuncMap{
	"label":      label,
	"purposes":   func(t stanzas.Terms) string { return translate(purposeWords, t.Purposes...) },
	"recipients": func(t stanzas.Terms) string { return translate(recipientWords, t.Recipients...) },
	"retention":  retention,
	"span":       span,
	"when":       func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04") },
	"groups":     groups,
	"sameTerms":  sameTerms,
	"moment":     func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04:05") },
	"deed":       func(action string) string { return translate(deedWords, action) },
	"sections":   sectionTitles,
	"card":       cardPicture,
}

// deedWords follow the name of whoever a log entry is about.
var deedWords = map[string]string{
	"event": "published an event", "wake": "was given access", "claim": "claimed",
	"refuse": "was refused", "sleep": "lost access",
}

var attributeWords = map[string]string{
	"name": "Your full name", "given_name": "Your first name", "family_name": "Your surname",
	"birthdate": "Your date of birth", "birth_year": "Your year of birth", "gender": "Your gender",
	"email": "Your email address", "phone_number": "Your phone number",
	"address": "Your full address", "address.locality": "Your town", "address.country": "Your country",
	"edu.student": "Whether you are a student", "edu.affiliation": "Your role where you study",
	"edu.institution": "Where you study", "edu.field": "What you study",
	"bank.cardholder": "Whether you hold a bank card", "bank.card_brand": "The brand of your card",
	"gps": "Where you are", "heart_rate": "Your heart rate",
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

func label(attribute string) string {
	if age, ok := strings.CutPrefix(attribute, "age_over_"); ok && age != "" && strings.Trim(age, "0123456789") == "" {
		return "Whether you are " + age + " or over"
	}
	if summary.IsSection(attribute) {
		return "Your health record: " + strings.ToLower(summary.Title(attribute))
	}
	return translate(attributeWords, attribute)
}

func retention(t stanzas.Terms) string {
	plain := translate(retentionWords, t.Retention)
	if t.RetentionSeconds > 0 {
		plain += ", " + span(t.RetentionSeconds) + " at most"
	}
	return plain
}

// span rounds up, so that nothing seems shorter than it is.
func span(seconds int64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	size, unit := int64(minute), "minute"
	if seconds >= 2*day || seconds == day {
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

type attributeGroup struct {
	Title      string
	Attributes []Attribute
}

// groups sets the required attributes apart from the optional ones.
func groups(attributes []Attribute) []attributeGroup {
	required, optional := attributeGroup{Title: "Required"}, attributeGroup{Title: "Optional"}
	for _, a := range attributes {
		if a.Optional {
			optional.Attributes = append(optional.Attributes, a)
		} else {
			required.Attributes = append(required.Attributes, a)
		}
	}
	return slices.DeleteFunc([]attributeGroup{required, optional}, func(g attributeGroup) bool { return len(g.Attributes) == 0 })
}

// sameTerms reports whether the terms can be said once for all the attributes.
func sameTerms(attributes []Attribute) bool {
	return len(attributes) > 0 && !slices.ContainsFunc(attributes, func(a Attribute) bool { return !a.Terms.Equal(attributes[0].Terms) })
}
