package privacy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	secondsInDay     = 24 * 60 * 60
	maxRetentionDays = 100 * 366

	noRetention  = "no-retention"
	indefinitely = "indefinitely"
	// longestTimed is the longest retention that can have a duration.
	longestTimed = "business-practices"
)

// limits are the widest terms that a rule accepts. What is left out is not limited.
type limits struct {
	Purposes      []string `toml:"purposes"`
	Retention     string   `toml:"retention"`
	RetentionDays *int64   `toml:"retention_days"`
	Recipients    []string `toml:"recipients"`
}

func (l limits) check() *fault {
	words := func(setting string, list, vocabulary []string) *fault {
		known := func(word string) bool { return slices.Contains(vocabulary, word) }
		return checkList(setting, list, known, "use one of: "+strings.Join(vocabulary, ", "))
	}
	return cmp.Or(
		words("purposes", l.Purposes, stanzas.Purposes()),
		words("retention", present(l.Retention), stanzas.Retentions()),
		words("recipients", l.Recipients, stanzas.Recipients()),
		l.checkDays(),
	)
}

func (l limits) checkDays() *fault {
	switch {
	case l.RetentionDays == nil:
		return nil
	case *l.RetentionDays < 1 || *l.RetentionDays > maxRetentionDays:
		return faultf("retention_days", "retention_days must be from 1 to %d; to have nothing kept, write retention = %q", maxRetentionDays, noRetention)
	case l.Retention == noRetention || l.Retention == indefinitely:
		return faultf("retention_days", "the retention %s cannot have a duration; remove one of the two", l.Retention)
	}
	return nil
}

// present returns a list of word alone, or nil if it is empty.
func present(word string) []string {
	if word == "" {
		return nil
	}
	return []string{word}
}

func (l limits) set() bool {
	return l.Purposes != nil || l.Retention != "" || l.RetentionDays != nil || l.Recipients != nil
}

// widest spells out the limits as terms, in the vocabulary's order.
func (l limits) widest() stanzas.Terms {
	chosen := func(vocabulary, list []string) []string {
		if list == nil {
			return vocabulary
		}
		return common(vocabulary, list)
	}
	terms := stanzas.Terms{
		Purposes:   chosen(stanzas.Purposes(), l.Purposes),
		Retention:  cmp.Or(l.Retention, indefinitely),
		Recipients: chosen(stanzas.Recipients(), l.Recipients),
	}
	if l.RetentionDays != nil {
		terms.Retention, terms.RetentionSeconds = cmp.Or(l.Retention, longestTimed), *l.RetentionDays*secondsInDay
	}
	return terms
}

// common returns the words of a that are also in b, as a new list.
func common(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(word string) bool { return !slices.Contains(b, word) })
}

// retentionsUpTo returns longest and every shorter retention.
func retentionsUpTo(longest string) []string {
	all := stanzas.Retentions()
	return all[:slices.Index(all, longest)+1]
}

// exceeded is the XACML condition that holds when a request's terms are not
// within the limits, in the sense of [stanzas.Terms.Within].
func (l limits) exceeded() element {
	widest := l.widest()
	var within []element
	if l.Purposes != nil {
		within = append(within, subset(purposes, widest.Purposes))
	}
	if widest.Retention != indefinitely {
		within = append(within, subset(retention, retentionsUpTo(widest.Retention)))
	}
	if l.Recipients != nil {
		within = append(within, subset(recipients, widest.Recipients))
	}
	if widest.RetentionSeconds > 0 {
		// A request that states no duration has an empty bag, and so is not short enough.
		short := node("Apply", "FunctionId", functions3+"any-of").with(
			node("Function", "FunctionId", functions1+"integer-greater-than-or-equal"),
			literal(integerType, strconv.FormatInt(widest.RetentionSeconds, 10)), retentionSeconds.designator())
		within = append(within, apply("or", subset(retention, []string{noRetention}), short))
	}
	return node("Condition").with(apply("not", apply("and", within...)))
}

// advice tells whoever was refused which terms the rule would accept.
func (l limits) advice() []element {
	widest := l.widest()
	return []element{
		assign(purposes.id, strings.Join(widest.Purposes, " ")),
		assign(retention.id, widest.Retention),
		assign(retentionSeconds.id, strconv.FormatInt(widest.RetentionSeconds, 10)),
		assign(recipients.id, strings.Join(widest.Recipients, " ")),
	}
}

// String returns the limits as they read in a sentence.
func (l limits) String() string {
	var parts []string
	if l.Purposes != nil {
		parts = append(parts, "purposes: "+strings.Join(l.Purposes, ", "))
	}
	if l.Retention != "" {
		parts = append(parts, "retention: "+l.Retention)
	}
	if l.RetentionDays != nil {
		parts = append(parts, fmt.Sprintf("days kept: %d", *l.RetentionDays))
	}
	if l.Recipients != nil {
		parts = append(parts, "recipients: "+strings.Join(l.Recipients, ", "))
	}
	return strings.Join(parts, "; ")
}
