package walletsim

import (
	"cmp"
	"html/template"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// pageWords put the protocol's vocabulary into plain words. A word with no
// translation is shown as it is, never dropped.
var pageWords = template.FuncMap{
	"label":      wording.Attribute,
	"purposes":   func(t stanzas.Terms) string { return wording.Purposes(t.Purposes...) },
	"recipients": func(t stanzas.Terms) string { return wording.Recipients(t.Recipients...) },
	"retention":  wording.Retention,
	"span":       wording.Span,
	"when":       func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04") },
	"groups":     groups,
	"sameTerms":  sameTerms,
	"moment":     func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04:05") },
	"deed":       func(action string) string { return cmp.Or(deedWords[action], action) },
	"sections":   sectionTitles,
	"card":       cardPicture,
}

// deedWords follow the name of whoever a log entry is about.
var deedWords = map[string]string{
	"event": "published an event", "wake": "was given access", "claim": "claimed",
	"refuse": "was refused", "sleep": "lost access",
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
