package privacy

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Levels are the ready-made sets of preferences, strictest first. A file's
// level setting puts one of them under its own rules.
var Levels = []string{"strict", "balanced", "open"}

//go:embed levels/*.toml
var levelFiles embed.FS

// Preferences are a person's rules, and those of the level that they chose.
type Preferences struct {
	rules []*preference
	compiled
}

// A preference is one rule of a preferences file.
type preference struct {
	ID           string   `toml:"id"`
	Personas     []string `toml:"personas"`
	Parties      []string `toml:"parties"`
	ServiceTypes []string `toml:"service_types"`
	Attributes   []string `toml:"attributes"`
	Decision     string   `toml:"decision"`
	Precision    string   `toml:"precision"`
	limits
	stanzas.Schedule

	fromLevel bool
	week      week
}

var decisions = map[string]Verdict{"allow": Allow, "ask": Ask, "deny": Deny}

// ParsePreferences reads a preferences file, calling it name in errors. Empty
// text is no rules at all.
func ParsePreferences(name string, toml []byte) (*Preferences, error) {
	f := file{name, toml}
	rules, err := readPreferences(f)
	if err != nil {
		return nil, err
	}
	clauses := clausesOf(rules)
	// A rule's lists multiply, so a small file could otherwise fill the memory.
	if countMatches(clauses) > maxMatches {
		return nil, f.tooLarge()
	}
	policy, err := f.load(compilePreferences(clauses))
	if err != nil {
		return nil, err
	}
	return &Preferences{rules, policy}, nil
}

// XACML returns the preferences as an XACML 3.0 policy set. It is not
// applicable where no rule matches, which means that the person is asked.
func (p *Preferences) XACML() []byte { return bytes.Clone(p.xml) }

func readPreferences(f file) ([]*preference, error) {
	var content struct {
		Version int          `toml:"version"`
		Level   string       `toml:"level"`
		Rules   []preference `toml:"rule"`
	}
	if err := f.decode(&content); err != nil {
		return nil, err
	}
	if content.Version == 0 && content.Level == "" && len(content.Rules) == 0 {
		return nil, nil
	}
	if err := f.checkVersion(content.Version); err != nil {
		return nil, err
	}
	ids := ruleIDs{}
	var rules []*preference
	for i, rule := range content.Rules {
		rule.ID = cmp.Or(rule.ID, fmt.Sprintf("rule-%d", i+1))
		if wrong := cmp.Or(ids.add(rule.ID), rule.check()); wrong != nil {
			return nil, f.errorAt(i, wrong)
		}
		rule.complete()
		rules = append(rules, &rule)
	}
	if content.Level == "" {
		return rules, nil
	}
	if !slices.Contains(Levels, content.Level) {
		return nil, f.errorAt(topLevel, faultf("level", "unknown level %.40q; use one of: %s", content.Level, strings.Join(Levels, ", ")))
	}
	inherited, err := readLevel(content.Level)
	return append(rules, inherited...), err
}

func readLevel(level string) ([]*preference, error) {
	name := "levels/" + level + ".toml"
	text, err := levelFiles.ReadFile(name)
	if err != nil {
		return nil, err
	}
	rules, err := readPreferences(file{name, text})
	for _, rule := range rules {
		rule.ID, rule.fromLevel = level+":"+rule.ID, true // a file's own ids have no colon
	}
	return rules, err
}

func (r *preference) check() *fault {
	isAddress := func(address string) bool { return trust.CheckAddress(address) == nil }
	return cmp.Or(
		checkList("personas", r.Personas, isPlainText, "use the persona's name, on one line"),
		checkList("parties", r.Parties, isAddress, "use the party's bare, lower-case address, such as shop.example.org"),
		checkServiceTypes(r.ServiceTypes),
		checkPatterns(r.Attributes),
		r.limits.check(),
		r.checkSchedule(),
		r.checkMeaning(),
	)
}

func (r *preference) checkSchedule() *fault {
	isDay := func(day string) bool { return slices.Contains(weekdays, day) }
	if wrong := checkList("days", r.Days, isDay, "use one of: "+strings.Join(weekdays, ", ")); wrong != nil {
		return wrong
	}
	switch {
	case len(r.Days) > len(weekdays):
		return faultf("days", "a day is named twice; name each once")
	case stanzas.Schedule{Hours: r.Hours}.Validate() != nil:
		return faultf("hours", "%.40q is not a span of hours; write it as 09:00-17:30", r.Hours)
	case stanzas.Schedule{Zone: r.Zone}.Validate() != nil:
		return faultf("zone", "unknown time zone %.40q; use a name such as Europe/Lisbon", r.Zone)
	case r.Zone != "" && !r.scheduled():
		return faultf("zone", "a zone means nothing by itself; add days or hours, or remove it")
	}
	return nil
}

func (r *preference) checkMeaning() *fault {
	verdict, known := decisions[r.Decision]
	switch {
	case !known:
		return faultf("decision", `the rule needs decision = "allow", "ask" or "deny"`)
	case r.Parties != nil && r.ServiceTypes != nil:
		return faultf("service_types", "a rule is for parties or for service types, not both; write two rules")
	case verdict == Deny && (r.set() || r.Precision != ""):
		return faultf("decision", `deny means never, so it takes no terms or precision; remove them, or use decision = "ask"`)
	case r.Precision != "" && stanzas.CheckName(r.Precision) != nil:
		return faultf("precision", "%.60q is not an attribute's name; name the one to give instead, such as age_over_18", r.Precision)
	case slices.Contains(r.Attributes, r.Precision):
		return faultf("precision", "%s cannot stand in for itself; remove it from attributes, or name a less precise one", r.Precision)
	}
	return nil
}

func (r *preference) scheduled() bool { return r.Days != nil || r.Hours != "" }

// complete fills in what a valid rule leaves unsaid.
func (r *preference) complete() {
	if r.scheduled() {
		r.week = weekOf(r.Schedule)
	}
	if decisions[r.Decision] == Allow {
		// Nobody will see the terms, so silence must not accept any terms at all.
		usual := stanzas.Terms{Purposes: r.Purposes, Retention: r.Retention, Recipients: r.Recipients}.OrDefault()
		r.Purposes, r.Retention, r.Recipients = usual.Purposes, usual.Retention, usual.Recipients
	}
}
