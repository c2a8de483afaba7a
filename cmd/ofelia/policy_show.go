package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/p3p"
	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

type policyShowCmd struct {
	File string `arg:"" name:"p3p_file" help:"A P3P 1.0 or 1.1 file, with the root POLICIES, META or POLICY."`
}

func (*policyShowCmd) Help() string {
	return `Says what each statement does with which data. --json keeps P3P's own words, and adds
the terms that each policy gives to each attribute.

Example:

	ofelia policy show w3c/policy.xml`
}

type shownPolicy struct {
	Name       string              `json:"name"`
	Entity     string              `json:"entity"`
	URL        string              `json:"url,omitempty"`
	Attributes map[string]shownUse `json:"attributes"`
	Warnings   []string            `json:"warnings"`
}

type shownUse struct {
	Terms    stanzas.Terms `json:"terms"`
	Least    stanzas.Terms `json:"least"`
	Optional bool          `json:"optional"`
}

type shownStatement struct {
	Policy     string   `json:"policy"`
	Purposes   []string `json:"purposes"`
	Recipients []string `json:"recipients"`
	// Retention is null for a non-identifiable statement that names none.
	Retention *string  `json:"retention"`
	Data      []string `json:"data"`

	// Choices marks purposes and recipients as opt-in or opt-out.
	Choices           map[string]string `json:"choices,omitempty"`
	ExtensionPurposes []string          `json:"extension_purposes,omitempty"`
	OptionalData      []string          `json:"optional_data,omitempty"`
	Consequence       string            `json:"consequence,omitempty"`
	NonIdentifiable   bool              `json:"non_identifiable,omitempty"`
}

func (cmd *policyShowCmd) Run(c *console) error {
	policies, err := p3p.Read(cmd.File)
	if err != nil {
		return err
	}
	var result struct {
		Statements []shownStatement `json:"statements"`
		Policies   []shownPolicy    `json:"policies"`
	}
	for _, policy := range policies {
		uses, warnings := policy.Attributes()
		shown := shownPolicy{policy.Name, policy.Entity, policy.URL, map[string]shownUse{}, listed(warnings)}
		for name, use := range uses {
			shown.Attributes[name] = shownUse(use)
		}
		result.Policies = append(result.Policies, shown)
		for _, statement := range policy.Statements {
			result.Statements = append(result.Statements, showStatement(policy.Name, statement))
		}
		for _, warning := range policy.Warnings {
			c.notef("warning: %s: %s", cmd.File, warning)
		}
	}
	return c.print(result, func(p *page) {
		for i, policy := range policies {
			if i > 0 {
				p.row()
			}
			explainPolicy(p, policy)
		}
	})
}

func showStatement(policy string, s p3p.Statement) shownStatement {
	shown := shownStatement{
		Policy: policy, Data: []string{}, Choices: map[string]string{},
		ExtensionPurposes: s.ExtensionPurposes, Consequence: s.Consequence, NonIdentifiable: s.NonIdentifiable,
	}
	words := func(practices []p3p.Practice) (words []string) {
		for _, practice := range practices {
			words = append(words, practice.Word)
			if practice.Choice != "" {
				shown.Choices[practice.Word] = practice.Choice
			}
		}
		return listed(words)
	}
	shown.Purposes, shown.Recipients = words(s.Purposes), words(s.Recipients)
	if s.Retention != "" {
		shown.Retention = &s.Retention
	}
	for _, data := range s.Data {
		shown.Data = append(shown.Data, data.Ref)
		if data.Optional {
			shown.OptionalData = append(shown.OptionalData, data.Ref)
		}
	}
	return shown
}

func explainPolicy(p *page, policy p3p.Policy) {
	p.linef("Privacy policy %q of %s", policy.Name, cmp.Or(policy.Entity, "an unnamed site"))
	if policy.URL != "" {
		p.linef("In full: %s", policy.URL)
	}
	if policy.OptURL != "" {
		p.linef("To opt in or out: %s", policy.OptURL)
	}
	for i, s := range policy.Statements {
		p.row()
		p.linef("Statement %d", i+1)
		list := func(heading string, items ...string) {
			for _, item := range items {
				if item != "" {
					p.row("  "+heading, item)
					heading = ""
				}
			}
		}
		list("They say", s.Consequence)
		list("Data", explainData(s)...)
		list("Used for", explainPractices(s.Purposes, wording.Purposes)...)
		list("Also for", strings.Join(s.ExtensionPurposes, ", "))
		list("Seen by", explainPractices(s.Recipients, wording.Recipients)...)
		list("Kept", wording.Retention(stanzas.Terms{Retention: s.Retention}))
	}
}

func explainPractices(practices []p3p.Practice, translate func(...string) string) (lines []string) {
	choices := map[string]string{"opt-in": " (only if you agree)", "opt-out": " (unless you object)"}
	for _, practice := range practices {
		lines = append(lines, translate(practice.Word)+choices[practice.Choice])
	}
	return lines
}

func explainData(s p3p.Statement) (lines []string) {
	if s.NonIdentifiable {
		lines = append(lines, "Nothing that identifies you, they claim")
	} else if len(s.Data) == 0 {
		lines = append(lines, "They do not say which")
	}
	for _, data := range s.Data {
		var labels []string
		for _, name := range data.Attributes() {
			if summary.IsSection(name) {
				labels = append(labels, "Your health record")
			} else {
				labels = append(labels, wording.Attribute(name))
			}
		}
		line := cmp.Or(strings.Join(slices.Compact(labels), "; "), data.Description(), "Other data") + " (" + data.Ref + ")"
		if len(data.Categories) > 0 {
			line += ", of these kinds: " + strings.Join(data.Categories, ", ")
		}
		if data.Optional {
			line += ", if you choose to give it"
		}
		lines = append(lines, line)
	}
	return lines
}
