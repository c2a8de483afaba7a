package walletsim

import (
	"cmp"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// pageWords put the protocol's vocabulary into plain words. A word with no
// translation is shown as it is, never dropped.
var pageWords = template.FuncMap{
	"label":      wording.Attribute,
	"phrase":     phrase,
	"purposes":   func(t stanzas.Terms) string { return wording.Purposes(t.Purposes...) },
	"recipients": func(t stanzas.Terms) string { return wording.Recipients(t.Recipients...) },
	"retention":  wording.Retention,
	"span":       wording.Span,
	"when":       func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04") },
	"groups":     groups,
	"routine":    routine,
	"sameTerms":  sameTerms,
	"moment":     func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04:05") },
	"deed":       func(action string) string { return cmp.Or(deedWords[action], action) },
	"sections":   sectionTitles,
	"fit":        func(fit Fit) string { return cmp.Or(fitWords[fit], string(fit)) },
	"barred":     func(fit Fit) bool { return fit == FitNever || fit == FitForbidden },
	"card":       cardPicture,
}

// deedWords follow the name of whoever a log entry is about.
var deedWords = map[string]string{
	"event": "published an event", "wake": "was given access", "claim": "claimed",
	"refuse": "was refused", "sleep": "lost access",
	"grant": "was granted", "revoke": "had its grant revoked", "expire": "had its grant run out",
	"approve": "was approved for", "withhold": "was not given", "deny": "was denied", "turn-away": "was turned away",
}

var fitWords = map[Fit]string{
	FitAllowed: "Allowed", FitAsk: "Up to you", FitConflict: "Beyond your preferences", FitNever: "Never shared", FitForbidden: "Forbidden",
}

// phrase returns an attribute's label for the middle of a sentence.
func phrase(attribute string) string {
	words := wording.Attribute(attribute)
	if words == attribute {
		return words
	}
	return strings.ToLower(words[:1]) + words[1:]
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

// routine reports whether the person is simply asked about every attribute, for
// one reason that can be said once.
func routine(attributes []Attribute) bool {
	return len(attributes) > 0 && !slices.ContainsFunc(attributes, func(a Attribute) bool { return a.Fit != FitAsk || a.Reason != attributes[0].Reason })
}
