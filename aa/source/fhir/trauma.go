package fhir

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Trauma is a filter on the code of a Condition. A list that is nil keeps its
// default, and one that is empty matches nothing.
type Trauma struct {
	// Codes are written "system|code". Either part may end in * to match a prefix.
	Codes []string `toml:"codes"`
	// Words are sought, whole and in any case, in the code's text and displays.
	Words []string `toml:"words"`
	// Except are phrases within which a word does not count.
	Except []string `toml:"except"`
}

// snomedInjuries are common concepts. Their hierarchy would take a terminology server.
const snomedInjuries = `417746004 127295002 82271004 110030002 62106007 62564004 39848009
	125605004 16114001 65966004 58150001 33737001 263102004 359817006 44465007 70704007
	312608009 283371005 283385000 284549007 284551006 370247008 262574004
	125666000 403190006 403191005 403192003`

func defaultTrauma() Trauma {
	t := Trauma{
		Codes: []string{"http://hl7.org/fhir/sid/icd-10*|S*", "http://hl7.org/fhir/sid/icd-10*|T*"},
		Words: strings.Fields(`trauma traumatic polytrauma injury injuries fracture fractures fractured
			laceration lacerations wound wounds burn burns scald concussion contusion contusions
			sprain sprained dislocation dislocated whiplash abrasion amputation gunshot`),
		Except: []string{
			"post traumatic stress", "psychological trauma", "emotional trauma", "childhood trauma", "sexual trauma",
			"non traumatic", "kidney injury", "liver injury", "lung injury", "myocardial injury", "burn out", "heart burn",
		},
	}
	for code := range strings.FieldsSeq(snomedInjuries) {
		t.Codes = append(t.Codes, "http://snomed.info/sct|"+code)
	}
	return t
}

type traumaFilter struct {
	codes         []token
	words, except []string
}

func newTraumaFilter(cfg *Trauma) (traumaFilter, error) {
	t := defaultTrauma()
	if cfg != nil {
		t = Trauma{orDefault(cfg.Codes, t.Codes), orDefault(cfg.Words, t.Words), orDefault(cfg.Except, t.Except)}
	}
	var f traumaFilter
	for _, text := range t.Codes {
		system, code, _ := strings.Cut(text, "|")
		if system == "" || code == "" {
			return f, fmt.Errorf("trauma: write the code %q as system|code", text)
		}
		f.codes = append(f.codes, token{system, code})
	}
	for _, word := range t.Words {
		f.words = append(f.words, phrase(word))
	}
	for _, words := range t.Except {
		f.except = append(f.except, phrase(words))
	}
	return f, nil
}

func orDefault(list, fallback []string) []string {
	if list == nil {
		return fallback
	}
	return list
}

func (f traumaFilter) matches(resource *element) bool {
	if resource.text("resourceType") != "Condition" {
		return false
	}
	concept := resource.get("code")
	return f.describes(concept.text("text")) || slices.ContainsFunc(concept.list("coding"), func(coding *element) bool {
		return f.describes(coding.text("display")) || slices.ContainsFunc(f.codes, func(code token) bool {
			return fits(code.system, coding.text("system")) && fits(code.value, coding.text("code"))
		})
	})
}

func (f traumaFilter) describes(text string) bool {
	text = phrase(text)
	for _, words := range f.except {
		text = strings.ReplaceAll(text, words, " - ")
	}
	return slices.ContainsFunc(f.words, func(word string) bool { return strings.Contains(text, word) })
}

func fits(pattern, text string) bool {
	prefix, open := strings.CutSuffix(pattern, "*")
	return text == pattern || open && strings.HasPrefix(text, prefix)
}

// phrase returns the words of text in lower case, with one space on each side
// of each, so that a search for one phrase in another finds whole words only.
func phrase(text string) string {
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.N, unicode.M) })
	return " " + strings.Join(words, " ") + " "
}
