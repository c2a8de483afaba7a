package fhir

import (
	"slices"
	"strings"
)

// secrets are the codes and words by which withheld things are known.
type secrets struct {
	any     bool
	codes   map[token]bool
	phrases map[string]bool
}

// learnResource learns what a resource is about.
func (s *secrets) learnResource(resource *element) {
	s.any = true
	for _, member := range resource.children {
		if topics[member.name] || member.name == "reasonCode" || member.name == "description" {
			s.learn(member)
		}
	}
	for _, contained := range resource.list("contained") {
		s.learnResource(contained)
	}
}

func (s *secrets) learn(part *element) {
	if s.any = true; s.codes == nil {
		s.codes, s.phrases = map[token]bool{}, map[string]bool{}
	}
	part.walk(func(e *element) bool {
		if e.name == "coding" && e.text("code") != "" {
			s.codes[token{e.text("system"), e.text("code")}] = true
		}
		if e.kind == '"' && (e.name == part.name || e.name == "text" || e.name == "display" || e.name == "value") {
			// SNOMED CT ends a term with its class, as in "Asthma (disorder)".
			term, _, _ := strings.Cut(e.value(), " (")
			if len(term) >= 3 {
				s.phrases[phrase(term)] = true
			}
		}
		// An identifier's type says nothing of its value, nor a label of what it is on.
		return e == part || e.name != "extension" && e.name != "type"
	})
}

// namedBy reports whether e is a concept or a text that names a secret.
func (s *secrets) namedBy(e *element) bool {
	if !s.any {
		return false
	}
	if e.kind == '{' {
		return s.codes[token{e.text("system"), e.text("code")}] || slices.ContainsFunc(e.list("coding"), s.namedBy) ||
			s.spelt(e.get("text")) || s.spelt(e.get("display"))
	}
	return s.spelt(e)
}

// machineRead are the members whose strings are not prose.
var machineRead = setOf("resourceType id system url profile code use status intent unit reference")

func (s *secrets) spelt(e *element) bool {
	if e == nil || e.kind != '"' || machineRead[e.name] || len(s.phrases) == 0 {
		return false
	}
	text := phrase(e.value())
	for secret := range s.phrases {
		if strings.Contains(text, secret) {
			return true
		}
	}
	return false
}
