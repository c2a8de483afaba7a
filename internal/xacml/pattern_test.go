package xacml

import (
	"strings"
	"testing"
)

func matchOutcome(pattern, text string) string {
	var r Request
	r.Add(Subject, "pattern", String(pattern))
	r.Add(Subject, "text", String(text))
	return outcome("(any-of-any #string-regexp-match ?string:pattern ?string:text)", &r)
}

func TestPatternsFollowXMLSchema(t *testing.T) {
	for _, c := range []struct{ pattern, matches, misses string }{
		{`b|c`, "abd", "ad"},
		{`^a.c$`, "a😀c", "a\rc"},
		{`^a$`, "a", "a\n"},
		{`^(ab){02,3}?$`, "abab", "ab"},
		{`^a{0}b{1,}$`, "bb", "ab"},
		{`^\d+$`, "4٢", "4a"},
		{`^\w+$`, "ñ+1", "a_b"},
		{`\s`, "a\tb", "a\fb"},
		{`^\i\c*$`, "_a-1", "1a"},
		{`^[\S-[\d]]\W\D\I\C$`, "a a1 ", "1 a1 "},
		{`^[a-z-[aeiou-[e]]]+$`, "bed", "bad"},
		{`^[^a-c-[x]]$`, "d", "x"},
		{`^[-+\]a^-]+$`, "-+]^", ","},
		{`a[b-[b]]?$`, "a", "ab"},
		{`^\p{Lu}\P{L}\p{IsGreek}$`, "É1λ", "É1l"},
		{`^\$\.\\\n$`, "$.\\\n", "$x\\\n"},
	} {
		if yes, no := matchOutcome(c.pattern, c.matches), matchOutcome(c.pattern, c.misses); yes != "true" || no != "false" {
			t.Errorf("%s: %q gives %s, and %q gives %s", c.pattern, c.matches, yes, c.misses, no)
		}
	}
}

func TestBadPatterns(t *testing.T) {
	for _, pattern := range append(strings.Fields(`( ) * a** (?i)a a{ a{2,1} a{1001} [ [] [a [z-a] [a-\d] [[:alpha:]] [a-[b]c] (a)\1 \b \ \pL \p{Greek} \p{IsNone}`), strings.Repeat("a", maxPattern+1)) {
		if got := matchOutcome(pattern, "a"); !strings.HasPrefix(got, "processing-error: ") || !strings.Contains(got, "bad regular expression") {
			t.Errorf("%.20s: %s", pattern, got)
		}
	}
	checkOutcomes(t, &Request{}, `(any-of #string-regexp-match string:[a ?string:text) => refused: p.xml:2: …lacks its ]`)
}
