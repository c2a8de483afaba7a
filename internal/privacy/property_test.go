package privacy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The vocabulary is small, so that rules and requests often meet.
var (
	someNames      = []string{"address", "address.country", "gps"}
	somePatterns   = append([]string{"*", "address*", "address.*"}, someNames...)
	somePurposes   = []string{"current", "admin", "contact"}
	someRecipients = []string{"ours", "public"}
	someParties    = []string{"a.example.org", "b.example.org"}
	somePersonas   = []string{"home", "work"}
	someHours      = []string{"09:00-17:30", "22:00-06:00", "12:00-24:00", "18:00-00:00", "0:00-9:05"}
	someZones      = []string{"", "Europe/Lisbon", "Asia/Kathmandu", "Etc/GMT+5"}
)

func oneFrom(t *rapid.T, words ...string) string { return rapid.SampledFrom(words).Draw(t, "word") }

func someFrom(t *rapid.T, words ...string) []string {
	return rapid.SliceOfNDistinct(rapid.SampledFrom(words), 1, len(words), rapid.ID).Draw(t, "words")
}

func sometimes(t *rapid.T) bool { return rapid.IntRange(0, 2).Draw(t, "chance") == 2 }

func drawList(t *rapid.T, setting string, words ...string) string {
	return setting + " = ['" + strings.Join(someFrom(t, words...), "', '") + "']\n"
}

func maybeList(t *rapid.T, setting string, words ...string) string {
	if !sometimes(t) {
		return ""
	}
	return drawList(t, setting, words...)
}

func drawLimits(t *rapid.T) string {
	text := maybeList(t, "purposes", somePurposes...) + maybeList(t, "recipients", someRecipients...)
	word := oneFrom(t, append([]string{""}, stanzas.Retentions()...)...)
	if word != noRetention && word != indefinitely && sometimes(t) {
		text += "retention_days = " + oneFrom(t, "1", "2") + "\n"
	}
	return text + fmt.Sprintf("retention = %q\n", word)
}

func drawRegulation(t *rapid.T) *Regulation {
	text := "version = 1\n"
	for i := range rapid.IntRange(0, 3).Draw(t, "rules") {
		text += fmt.Sprintf("[[rule]]\nid = 'law-%d'\nreason = 'No.'\n", i) +
			drawList(t, "attributes", somePatterns...) + maybeList(t, "service_types", "shop", noServiceType)
		if limits := drawLimits(t); limits != "retention = \"\"\n" {
			text += limits
		} else {
			text += "forbid = true\n"
		}
	}
	return regulationOf(t, text)
}

func drawPreferences(t *rapid.T) *Preferences {
	text := "version = 1\n"
	for range rapid.IntRange(0, 6).Draw(t, "rules") {
		decision, attributes := oneFrom(t, "allow", "ask", "deny"), drawList(t, "attributes", somePatterns...)
		text += fmt.Sprintf("[[rule]]\ndecision = %q\n", decision) + attributes + maybeList(t, "personas", somePersonas...)
		if parties := maybeList(t, "parties", someParties...); parties != "" {
			text += parties
		} else {
			text += maybeList(t, "service_types", "shop", noServiceType)
		}
		if sometimes(t) {
			text += fmt.Sprintf("hours = %q\nzone = %q\n", oneFrom(t, someHours...), oneFrom(t, someZones...)) + maybeList(t, "days", weekdays...)
		}
		if decision == "deny" {
			continue
		}
		text += drawLimits(t)
		if !strings.Contains(attributes, "address.country") && sometimes(t) {
			text += "precision = 'address.country'\n"
		}
	}
	return preferencesOf(t, text)
}

func drawTime(t *rapid.T) time.Time {
	return mondayNoon.Add(time.Duration(rapid.IntRange(0, 365*24*12).Draw(t, "time")) * 5 * time.Minute)
}

func drawRequest(t *rapid.T) (Context, stanzas.Permission) {
	terms := stanzas.Terms{Purposes: someFrom(t, somePurposes...), Retention: oneFrom(t, stanzas.Retentions()...), Recipients: someFrom(t, someRecipients...)}
	if terms.Retention != noRetention && terms.Retention != indefinitely {
		terms.RetentionSeconds = rapid.SampledFrom([]int64{0, secondsInDay, secondsInDay + 1}).Draw(t, "seconds")
	}
	return Context{oneFrom(t, somePersonas...), oneFrom(t, someParties...), oneFrom(t, "shop", "bank", ""), drawTime(t)},
		stanzas.Permission{Name: oneFrom(t, someNames...), Terms: terms}
}

// The properties share each pair of files, because compiling them is the slow part.
func TestPropertiesOfAnyRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, p := drawRegulation(t), drawPreferences(t)
		properties := []property{
			offersArePermittedAndNoWider(t, r, p),
			preferencesNeverLiftAForbid(t, r, p),
			noAllowWithoutAnAllowRuleThatFits(t, r, p),
			exportedXACMLDecidesTheSame(t, r, p),
		}
		for range 20 {
			c, asked := drawRequest(t)
			for _, check := range properties {
				check(c, asked)
			}
		}
	})
}

// A property fails the test if it does not hold for a request.
type property func(Context, stanzas.Permission)

func offersArePermittedAndNoWider(t *rapid.T, r *Regulation, p *Preferences) property {
	e := engineOf(t, r, p)
	return func(c Context, asked stanzas.Permission) {
		offers := e.Offers(c, asked, []string{"address.country"})
		if e.Judge(c, asked).Verdict >= Ask && !slices.ContainsFunc(offers, asked.Equal) {
			t.Fatalf("%+v is permitted but not among %+v", asked, offers)
		}
		for _, offer := range offers {
			if ruling := e.Judge(c, offer); ruling.Verdict < Ask {
				t.Fatalf("%+v is judged %+v", offer, ruling)
			}
			widest, survivors := asked.Terms, 0
			for _, purpose := range asked.Terms.Purposes {
				probe := offer
				probe.Terms.Purposes = []string{purpose}
				if e.Judge(c, probe).Verdict >= Ask {
					survivors++
				}
			}
			if survivors == 0 {
				widest.Purposes = []string{"current"}
			}
			if !offer.Terms.Within(widest) || len(offer.Terms.Purposes) < survivors {
				t.Fatalf("offered %+v for %+v, of whose purposes %d are permitted", offer, asked, survivors)
			}
		}
	}
}

func preferencesNeverLiftAForbid(t *rapid.T, r *Regulation, p *Preferences) property {
	with, without := engineOf(t, r, p), engineOf(t, r, preferencesOf(t, ""))
	return func(c Context, asked stanzas.Permission) {
		if a, b := with.Judge(c, asked), without.Judge(c, asked); (a.Verdict == Forbid) != (b.Verdict == Forbid) || b.Verdict == Allow {
			t.Fatalf("%+v: %+v with preferences, %+v without", asked, a, b)
		}
	}
}

func noAllowWithoutAnAllowRuleThatFits(t *rapid.T, r *Regulation, p *Preferences) property {
	e := engineOf(t, r, p)
	return func(c Context, asked stanzas.Permission) {
		ruling := e.Judge(c, asked)
		fits := func(rule *preference) bool {
			named := rule.Precision == asked.Name || rule.Precision == "" &&
				slices.ContainsFunc(rule.Attributes, func(p string) bool { return pattern(p).contains(pattern(asked.Name)) })
			return rule.ID == ruling.Rule && rule.Decision == "allow" && named && rule.Covers(c.Time) && asked.Terms.Within(rule.widest()) &&
				includes(rule.Parties, []string{c.Party}) && includes(rule.Personas, []string{c.Persona}) &&
				includes(rule.ServiceTypes, []string{cmp.Or(c.ServiceType, noServiceType)})
		}
		if ruling.Verdict == Allow && !slices.ContainsFunc(p.rules, fits) {
			t.Fatalf("%+v asking %+v: %+v", c, asked, ruling)
		}
	}
}

func exportedXACMLDecidesTheSame(t *rapid.T, r *Regulation, p *Preferences) property {
	e := engineOf(t, r, p)
	law, err := xacml.Load("regulation.xml", r.XACML())
	if err != nil {
		t.Fatal(err)
	}
	wishes, err := xacml.Load("preferences.xml", p.XACML())
	if err != nil {
		t.Fatal(err)
	}
	return func(c Context, asked stanzas.Permission) {
		request, verdict := e.request(c, asked), e.Judge(c, asked).Verdict
		legal, wished := law.Decide(request).Decision, wishes.Decide(request)
		unconditional := wished.Decision == xacml.Permit && len(wished.Obligations) == 0
		if (legal == xacml.Deny) != (verdict == Forbid) || verdict != Forbid &&
			((wished.Decision == xacml.Deny) != (verdict < Ask) || unconditional != (verdict == Allow)) {
			t.Fatalf("the engine says %v, the exports %v and %+v", verdict, legal, wished)
		}
	}
}

// A grant is later checked with Terms.Within and Schedule.Covers, so the XACML must mean the same.
func TestCompiledTermsAndHoursMeanWhatGrantsDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := preferencesOf(t, "version = 1\n[[rule]]\nattributes = ['*']\ndecision = 'allow'\n"+drawLimits(t)+
			maybeList(t, "days", weekdays...)+fmt.Sprintf("hours = %q\nzone = %q", oneFrom(t, someHours...), oneFrom(t, someZones...)))
		e := engineOf(t, regulationOf(t, "version = 1"), p)
		for range 50 {
			c, asked := drawRequest(t)
			want := Conflict
			if !p.rules[0].Covers(c.Time) {
				want = Ask
			} else if asked.Terms.Within(p.rules[0].widest()) {
				want = Allow
			}
			if got := e.Judge(c, asked); got.Verdict != want {
				t.Fatalf("%+v asking %+v: got %+v, want %v", c, asked, got, want)
			}
		}
	})
}
