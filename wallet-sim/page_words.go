package walletsim

import (
	"cmp"
	"html/template"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// pageWords put the protocol's vocabulary into plain words. A word with no
// translation is shown as it is, never dropped.
var pageWords = template.FuncMap{
	"label":      patternLabel,
	"labels":     labelList,
	"phrase":     phrase,
	"capital":    capital,
	"initial":    func(name string) string { first, _ := utf8.DecodeRuneInString(capital(name)); return string(first) },
	"join":       func(words []string) string { return strings.Join(words, ", ") },
	"purposes":   func(words []string) string { return wording.Purposes(words...) },
	"recipients": func(words []string) string { return wording.Recipients(words...) },
	"retention":  wording.Retention,
	"kept":       func(word string) string { return wording.Retention(stanzas.Terms{Retention: word}) },
	"span":       wording.Span,
	"schedule":   wording.Schedule,
	"weekdays":   func() []string { return wording.Weekdays },
	"when":       func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04") },
	"moment":     func(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04:05") },
	"deed":       translator(deedWords),
	"services":   translator(serviceWords),
	"event":      translator(eventWords),
	"fit":        func(fit Fit) string { return cmp.Or(fitWords[fit], string(fit)) },
	"reason":     plainReason,
	"sections":   sectionTitles,
	"isPhone":    isPhone,
	"isSection":  summary.IsSection,
	"card":       cardPicture,
}

func translator(words map[string]string) func(string) string {
	return func(word string) string { return cmp.Or(words[word], word) }
}

// deedWords follow the name of whoever a log entry is about.
var deedWords = map[string]string{
	"event": "published an event", "wake": "was given access", "claim": "claimed",
	"refuse": "was refused", "sleep": "lost access",
	"grant": "was granted", "revoke": "had a grant revoked", "expire": "had a grant run out", "watch": "saw no change in",
	"approve": "was approved for", "withhold": "was not given", "deny": "was denied", "turn-away": "was turned away",
}

var serviceWords = map[string]string{
	"shop": "shops", "bank": "banks", "employer": "employers", "university": "universities", "hospital": "hospitals",
	"ambulance": "ambulances", "dispatch": "emergency dispatch", "none": "services of no stated kind",
}

var eventWords = map[string]string{"accident": "after an accident", "on-scene": "at the scene", "admitted": "once you are admitted"}

var fitWords = map[Fit]string{
	FitAllowed: "Fits your preferences", FitAsk: "Up to you", FitConflict: "Beyond your preferences",
	FitNever: "You never share this", FitForbidden: "Not allowed by regulation",
}

var groupWords = map[string]string{
	"*": "Everything", "health.*": "Your whole health record", "address*": "Any part of your address",
	"gps*": "Where you are, however roughly", "edu.*": "Anything about your studies", "bank.*": "Anything about your banking",
	"age_over_*": "Whether you have reached a given age",
}

// patternLabel returns the label of an attribute, or of a group that ends in *.
func patternLabel(pattern string) string {
	return cmp.Or(groupWords[pattern], wording.Attribute(pattern))
}

// labelList returns a label for each attribute, but one for all the sections of the health record.
func labelList(names []string) []string {
	var labels, sections []string
	for _, name := range names {
		if summary.IsSection(name) && groupWords[name] == "" {
			sections = append(sections, name)
		} else {
			labels = append(labels, patternLabel(name))
		}
	}
	if len(sections) > 0 {
		labels = append(labels, "Your health record: "+strings.ToLower(sectionTitles(sections)))
	}
	return labels
}

// phrase returns a label for the middle of a sentence.
func phrase(pattern string) string {
	words := patternLabel(pattern)
	if words == pattern {
		return words
	}
	return strings.ToLower(words[:1]) + words[1:]
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

var (
	// nameInReason has what comes before an attribute's name, the name, and what comes after.
	nameInReason = regexp.MustCompile(`(^|give )(\S+)( instead| was given)`)
	// jargonInReason is a refusal's attribute, which is shown anyway, or a list of P3P's words.
	jargonInReason = regexp.MustCompile(`^[a-z0-9_.]+: |(preferences accept) \([^)]*\)`)
)

// plainReason takes the protocol's words out of the reason for a ruling or a log entry.
func plainReason(reason string) string {
	if match := nameInReason.FindStringSubmatch(reason); match != nil {
		reason = strings.Replace(reason, match[0], match[1]+"only "+phrase(match[2])+match[3], 1)
	}
	return jargonInReason.ReplaceAllString(reason, "$1")
}

func sectionTitles(names []string) string {
	titles := slices.SortedFunc(slices.Values(names), summary.Compare)
	for i, name := range titles {
		titles[i] = cmp.Or(groupWords[name], summary.Title(name))
	}
	return strings.Join(titles, ", ")
}

// outgoing says what a relying party would be sent for an attribute.
func outgoing(name string, values map[string]stanzas.Value) string {
	value, held := values[name]
	switch {
	case !held:
		return "Nothing is recorded"
	case summary.IsSection(name):
		return summary.Brief(value)
	}
	return wording.Value(name, value)
}
