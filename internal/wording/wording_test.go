package wording

import (
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{Attribute("age_over_18"), "Whether you are 18 or over"},
		{Attribute("health.allergies"), "Your health record: allergies"},
		{Attribute("club.rank"), "club.rank"},
		{Purposes("contact", "novel"), "marketing to you; novel"},
		{Recipients("public"), "the public"},
		{Retention(stanzas.Terms{Retention: "stated-purpose", RetentionSeconds: 2*86400 + 1}), "only while that needs it, 3 days at most"},
		{Span(3600), "1 hour"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
