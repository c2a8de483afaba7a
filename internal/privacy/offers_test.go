package privacy

import (
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestOffers(t *testing.T) {
	const balanced, greedy = "level='balanced'", " telemarketing,contact indefinitely"
	for _, c := range []struct {
		name, preferences, asked, coarser string
		want                              []string
	}{
		{"an age check for a birth date", balanced, "birthdate" + greedy, "age_over_18 birth_year", []string{"age_over_18", "birth_year"}},
		{"a country for an address", balanced, "address" + greedy, "address.country address.locality", []string{"address.country", "address.locality"}},
		{"the rule's precision though none is listed", balanced, "birthdate" + greedy, "", []string{"age_over_18"}},
		{"nothing for health data", balanced, "health.results", "health.other", nil},
		{"as much as is permitted", balanced, "name admin,contact indefinitely ours,public", "", []string{"name admin business-practices"}},
		{"what was asked, if it is fine", balanced, "email contact", "", []string{"email contact"}},
		{"no recipient that was not asked for", balanced, "name current stated-purpose public", "", nil},
		{"regulation alone trims", "", "birthdate" + greedy, "age_over_18", []string{"age_over_18" + greedy, "birthdate current business-practices"}},
		{"a duration", "rule=[{attributes=['*'], decision='ask', retention_days=1}]", "name current indefinitely", "", []string{"name current business-practices ours 86400"}},
		{"no duration when nothing is kept", "rule=[{attributes=['*'], decision='ask', retention='no-retention'}]", "name current stated-purpose ours 60", "", []string{"name current no-retention"}},
		{"not current unless it is permitted", "rule=[{attributes=['*'], decision='ask', purposes=['admin']}]", "name contact", "", nil},
		{"coarser than a denied attribute", "rule=[{attributes=['address'], decision='deny'}]", "address", "address.country", []string{"address.country"}},
		{"unless the rule covers it", "rule=[{attributes=['address*'], decision='deny'}]", "address", "address.country", nil},
		{"nothing for malformed terms", "", "name whim", "given_name", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := underDefaultRegulation(t, "version=1\n"+c.preferences)
			got := e.Offers(from("shop"), asking(c.asked), strings.Fields(c.coarser))
			if !slices.EqualFunc(got, c.want, func(p stanzas.Permission, want string) bool { return p.Equal(asking(want)) }) {
				t.Errorf("got %+v, want %q", got, c.want)
			}
			for _, offer := range got {
				if ruling := e.Judge(from("shop"), offer); ruling.Verdict != Ask {
					t.Errorf("%s: %+v", offer.Name, ruling)
				}
			}
		})
	}
}
