package negotiate

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var (
	coarser    = map[string][]string{"birthdate": {"age_over_18", "birth_year"}, "address": {"address.country", "address.locality"}}
	everything = []string{"birthdate", "age_over_18", "birth_year", "address", "address.country", "address.locality", "email", "health.allergies"}
	thisSale   = stanzas.Terms{}.OrDefault()
	marketing  = stanzas.Terms{Purposes: []string{"current", "telemarketing"}, Retention: "indefinitely", Reason: "Our newsletter"}.OrDefault()
)

type failer interface {
	Helper()
	Fatal(...any)
	Fatalf(string, ...any)
}

// shopper returns someone with the default regulation, who holds everything and faces a shop.
func shopper(t failer, preferences string) Person {
	t.Helper()
	regulation, err := privacy.ParseRegulation("regulation", privacy.DefaultRegulation())
	if err != nil {
		t.Fatal(err)
	}
	own, err := privacy.ParsePreferences("preferences", []byte("version = 1\n"+preferences))
	if err != nil {
		t.Fatal(err)
	}
	engine, err := privacy.NewEngine(regulation, own)
	if err != nil {
		t.Fatal(err)
	}
	return Person{
		Engine: engine, Context: privacy.Context{Persona: "main", Party: "shop.example", ServiceType: "shop", Time: time.Unix(1e9, 0)},
		Holds: func(string) bool { return true }, Coarser: func(name string) []string { return coarser[name] },
	}
}

// play negotiates to the end, checking each offer on the way. It returns the
// last move, and the request that it was made on.
func play(t failer, p Person, first []consent.Wanted, reply func(Move) ([]consent.Wanted, map[string][]string)) (Move, consent.Request) {
	t.Helper()
	request := consent.Request{Attributes: first, Negotiable: true}
	for {
		move := p.Move(first, request)
		if move.Kind != Counter {
			return move, request
		}
		if request.Round++; request.Round > stanzas.MaxRounds {
			t.Fatalf("still bargaining in round %d", request.Round)
		}
		for _, offer := range move.Offers {
			if ruling := p.Engine.Judge(p.Context, offer); !Acceptable(ruling) {
				t.Fatalf("offered %+v, which the rule %s does not allow", offer, ruling.Rule)
			}
		}
		request.Attributes, request.Substitutes = reply(move)
	}
}

func honestly(first []consent.Wanted, limits map[string]Limit) func(Move) ([]consent.Wanted, map[string][]string) {
	previous := first
	return func(m Move) (revised []consent.Wanted, substitutes map[string][]string) {
		previous, substitutes = Answer(first, previous, limits, m.Offers)
		return previous, substitutes
	}
}

func TestOutcomes(t *testing.T) {
	const allowEmail = "[[rule]]\nattributes = ['email']\ndecision = 'allow'\n"
	birthdate := consent.Wanted{Name: "birthdate", Terms: marketing}
	for name, tc := range map[string]struct {
		preferences string
		wanted      []consent.Wanted
		limit       Limit
		earlier     string
		want        string
	}{
		"the first offer will do":           {"level = 'balanced'", []consent.Wanted{birthdate}, Limit{&thisSale, []string{"age_over_18"}}, "", "ask age_over_18 after 1"},
		"the reply says what would":         {"level = 'balanced'", []consent.Wanted{birthdate}, Limit{&thisSale, []string{"age_over_21"}}, "", "ask age_over_21 after 2"},
		"an earlier agreement goes first":   {"level = 'balanced'", []consent.Wanted{birthdate}, Limit{&thisSale, []string{"age_over_21"}}, "age_over_21", "ask age_over_21 after 1"},
		"a conflict goes to the person":     {"level = 'balanced'", []consent.Wanted{birthdate}, Limit{Least: &thisSale}, "", "ask birthdate after 1"},
		"regulation does not":               {"level = 'balanced'", []consent.Wanted{birthdate}, Limit{}, "", "refuse birthdate after 1"},
		"nothing can stand in for health":   {"", []consent.Wanted{{Name: "health.allergies", Terms: thisSale}}, Limit{}, "", "refuse health.allergies after 0"},
		"with no rule, the person is asked": {"", []consent.Wanted{{Name: "email", Terms: thisSale}}, Limit{}, "", "ask email after 0"},
		"an optional excess is dropped":     {allowEmail, []consent.Wanted{{Name: "email", Terms: thisSale}, {Name: "birthdate", Optional: true, Terms: marketing}}, Limit{}, "", "approve email after 0"},
		"an optional question is asked":     {allowEmail, []consent.Wanted{{Name: "email", Terms: thisSale}, {Name: "birthdate", Optional: true, Terms: thisSale}}, Limit{}, "", "ask email after 0"},
	} {
		p := shopper(t, tc.preferences)
		if tc.earlier != "" {
			p.Earlier = map[string]stanzas.Permission{"birthdate": {Name: tc.earlier, Terms: thisSale}}
		}
		move, last := play(t, p, tc.wanted, honestly(tc.wanted, map[string]Limit{"birthdate": tc.limit}))
		if got := fmt.Sprintf("%s %s after %d", []string{"refuse", "counter", "ask", "approve"}[move.Kind], last.Attributes[0].Name, last.Round); got != tc.want {
			t.Errorf("%s: %s, want %s", name, got, tc.want)
		}
	}
}

func TestAReplyCannotProbeForOtherAttributes(t *testing.T) {
	p, first := shopper(t, "level = 'balanced'"), []consent.Wanted{{Name: "birthdate", Terms: marketing}}
	reply := consent.Request{
		Attributes: []consent.Wanted{{Name: "birthdate", Terms: thisSale}}, Negotiable: true, Round: 1,
		Substitutes: map[string][]string{"birthdate": {"email"}},
	}
	if move := p.Move(first, reply); len(move.Offers) > 0 {
		t.Errorf("offered %v", move.Offers)
	}
}

func TestAWalletCannotWidenTheTerms(t *testing.T) {
	first := []consent.Wanted{{Name: "email", Terms: thisSale}}
	revised, _ := Answer(first, first, nil, map[string]stanzas.Permission{"email": {Name: "email", Terms: marketing}})
	if !revised[0].Terms.Equal(thisSale) {
		t.Errorf("the relying party would sign %+v", revised[0].Terms)
	}
}

func some(t *rapid.T, label string, words []string, most int) []string {
	return rapid.SliceOfNDistinct(rapid.SampledFrom(words), 1, most, rapid.ID).Draw(t, label)
}

func anyTerms(t *rapid.T) stanzas.Terms {
	terms := stanzas.Terms{
		Purposes:   some(t, "purposes", []string{"current", "admin", "contact", "telemarketing"}, 3),
		Retention:  rapid.SampledFrom(stanzas.Retentions()).Draw(t, "retention"),
		Recipients: some(t, "recipients", []string{"ours", "delivery", "public"}, 2),
	}
	if terms.Retention == "business-practices" {
		terms.RetentionSeconds = rapid.Int64Range(0, 2).Draw(t, "years") * 365 * 86400
	}
	return terms
}

func anyPerson(t *rapid.T) Person {
	quoted := func(words []string) string { return "['" + strings.Join(words, "', '") + "']" }
	text := rapid.SampledFrom([]string{"", "level = 'strict'\n", "level = 'balanced'\n", "level = 'open'\n"}).Draw(t, "level")
	for range rapid.IntRange(0, 4).Draw(t, "rules") {
		decision := rapid.SampledFrom([]string{"allow", "allow", "ask", "deny"}).Draw(t, "decision")
		text += fmt.Sprintf("[[rule]]\nattributes = %s\ndecision = '%s'\n", quoted(some(t, "attributes", append(everything, "*"), 3)), decision)
		if terms := anyTerms(t); decision != "deny" {
			text += fmt.Sprintf("purposes = %s\nretention = '%s'\nrecipients = %s\n", quoted(terms.Purposes), terms.Retention, quoted(terms.Recipients))
		}
	}
	p, lacks := shopper(t, text), rapid.SampledFrom(append(everything, "", "", "")).Draw(t, "lacks")
	p.Holds = func(name string) bool { return name != lacks }
	return p
}

func anyWanted(t *rapid.T) (wanted []consent.Wanted, limits map[string]Limit) {
	limits = make(map[string]Limit)
	for _, name := range some(t, "asked", []string{"birthdate", "address", "email", "age_over_18", "health.allergies"}, 3) {
		wanted = append(wanted, consent.Wanted{Name: name, Optional: rapid.IntRange(0, 3).Draw(t, "optional") == 3, Terms: anyTerms(t)})
		limit := Limit{Least: rapid.SampledFrom([]*stanzas.Terms{&thisSale, nil, new(anyTerms(t))}).Draw(t, "least")}
		if len(coarser[name]) > 0 {
			limit.Substitutes = some(t, "substitutes", coarser[name], 2)
		}
		limits[name] = limit
	}
	return wanted, limits
}

// checkOutcome holds a last move to regulation and the preferences.
func checkOutcome(t *rapid.T, p Person, move Move, last consent.Request) {
	for _, w := range last.Attributes {
		ruling := p.Judge(w)
		switch granted := !w.Optional || Acceptable(ruling) && p.Holds(w.Name); {
		case !granted || move.Kind == Refuse:
		case Barred(ruling):
			t.Fatalf("%+v is barred by %s, and was not turned away", w, ruling.Rule)
		case move.Kind == Approve && ruling.Verdict != privacy.Allow:
			t.Fatalf("%+v would be given without the person's yes", w)
		}
	}
}

func TestANegotiationEndsWithinTheRules(t *testing.T) {
	outcomes, rounds := make(map[Kind]int), 0
	for range 2 {
		rapid.Check(t, func(t *rapid.T) {
			p := anyPerson(t)
			first, limits := anyWanted(t)
			move, last := play(t, p, first, honestly(first, limits))
			checkOutcome(t, p, move, last)
			outcomes[move.Kind]++
			rounds += last.Round

			if last.Lifetime, last.Expires = 1, 1; last.Validate() != nil {
				t.Fatalf("the revised request is malformed: %v", last.Validate())
			}
			for i, w := range last.Attributes {
				limit := limits[first[i].Name]
				enough := first[i].Terms.Within(w.Terms) || limit.Least != nil && limit.Least.Within(w.Terms)
				if !enough || !NoWider(w.Terms, first[i].Terms) || w.Name != first[i].Name && !slices.Contains(limit.Substitutes, w.Name) {
					t.Fatalf("the relying party settled for %+v, beyond its own policy", w)
				}
			}
		})
	}
	if outcomes[Refuse] == 0 || outcomes[Ask] == 0 || rounds == 0 {
		t.Errorf("too little was tried: outcomes %v, and %d rounds", outcomes, rounds)
	}
}

func TestNoReplyKeepsANegotiationGoing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := anyPerson(t)
		first, _ := anyWanted(t)
		move, last := play(t, p, first, func(m Move) ([]consent.Wanted, map[string][]string) {
			revised, substitutes := slices.Clone(first), make(map[string][]string)
			for i, w := range first {
				if offer, offered := m.Offers[w.Name]; offered && rapid.Bool().Draw(t, "takes the name") {
					revised[i].Name = offer.Name
				}
				revised[i].Terms, substitutes[w.Name] = anyTerms(t), some(t, "hints", everything, 4)
			}
			return revised, substitutes
		})
		checkOutcome(t, p, move, last)
	})
}
