package privacy

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// failer is what testing.TB and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func regulationOf(t failer, text string) *Regulation {
	t.Helper()
	r, err := ParseRegulation("regulation.toml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return r
}

func preferencesOf(t failer, text string) *Preferences {
	t.Helper()
	p, err := ParsePreferences("preferences.toml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return p
}

func engineOf(t failer, r *Regulation, p *Preferences) *Engine {
	t.Helper()
	e, err := NewEngine(r, p)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return e
}

func underDefaultRegulation(t failer, preferences string) *Engine {
	t.Helper()
	return engineOf(t, regulationOf(t, defaultRegulation), preferencesOf(t, preferences))
}

// asking reads "name purposes retention recipients seconds". All but the name may be left off.
func asking(text string) stanzas.Permission {
	var p stanzas.Permission
	purposes, recipients := "current", "ours"
	_, _ = fmt.Sscan(text, &p.Name, &purposes, &p.Terms.Retention, &recipients, &p.Terms.RetentionSeconds)
	p.Terms.Purposes, p.Terms.Recipients = strings.Split(purposes, ","), strings.Split(recipients, ",")
	p.Terms = p.Terms.OrDefault()
	return p
}

var mondayNoon = time.Date(2026, time.July, 6, 12, 0, 0, 0, time.UTC)

func from(serviceType string) Context {
	return Context{Persona: "home", Party: "someone.example.org", ServiceType: serviceType, Time: mondayNoon}
}

func TestDefaultRegulation(t *testing.T) {
	e := underDefaultRegulation(t, "")
	for _, c := range []struct{ serviceTypes, asked, rule string }{
		{"shop,bank,employer", "health.allergies", "no-health-data-in-commerce"},
		{"shop", "heart_rate contact", "no-health-data-in-commerce"},
		{"", "health.results", "no-health-data-without-service-type"},
		{"hospital,clinic,ambulance,pharmacy", "health.results", ""},
		{"hospital", "health.results current,telemarketing", "health-data-stays-private"},
		{"clinic", "heart_rate current stated-purpose ours,public", "health-data-stays-private"},
		{"shop", "birthdate contact", "shops-keep-little"},
		{"shop", "address current indefinitely", "shops-keep-little"},
		{"shop", "gps telemarketing", "shops-keep-little"},
		{"shop,", "gps", ""},
		{"shop", "birthdate other-purpose", ""},
		{"shop", "healthy_eating", ""},
		{"bank", "birthdate current indefinitely", ""},
	} {
		want := Forbid
		if c.rule == "" {
			want = Ask
		}
		for serviceType := range strings.SplitSeq(c.serviceTypes, ",") {
			if got := e.Judge(from(serviceType), asking(c.asked)); got.Verdict != want || got.Rule != c.rule || got.Reason == "" {
				t.Errorf("%q asking %s: got %+v, want %v by %q", serviceType, c.asked, got, want, c.rule)
			}
		}
	}
}

const household = `
version = 1
level = "balanced"
rule = [
  {id = "no-school", attributes = ["edu.*"], decision = "deny"},
  {id = "student", attributes = ["edu.student"], decision = "allow", retention_days = 30},
  {id = "shops", service_types = ["shop"], attributes = ["bank.*"], decision = "deny"},
  {id = "work", personas = ["work"], attributes = ["bank.*"], decision = "ask"},
  {id = "friend", parties = ["friend.example.org"], attributes = ["*"], decision = "allow"},
  {id = "lenient", attributes = ["gender"], decision = "allow"},
  {id = "wary", attributes = ["gender"], decision = "ask"},
  {id = "office", attributes = ["gps"], decision = "allow", days = ["mon"], hours = "09:00-13:30", zone = "Europe/Lisbon"},
  {id = "hidden", attributes = ["gps"], decision = "deny"},
  {id = "year", attributes = ["birthdate"], decision = "allow", precision = "birth_year"},
]`

func TestTheMostSpecificRuleDecides(t *testing.T) {
	e := underDefaultRegulation(t, household)
	shop := from("shop")
	work, friend, later, timeless := shop, shop, shop, shop
	work.Persona = "work"
	friend.Persona, friend.Party = "work", "friend.example.org"
	later.Time = mondayNoon.Add(30 * time.Minute) // 13:30 in Lisbon's summer
	timeless.Time = time.Time{}
	for _, c := range []struct {
		context Context
		asked   string
		verdict Verdict
		rule    string
	}{
		{shop, "edu.field", Deny, "no-school"},
		{shop, "edu.student current stated-purpose ours 2592000", Allow, "student"},
		{shop, "edu.student current no-retention", Allow, "student"},
		{shop, "edu.student current stated-purpose ours 2592001", Conflict, "student"},
		{shop, "edu.student", Conflict, "student"},
		{shop, "bank.card_brand", Deny, "shops"},
		{work, "bank.card_brand", Ask, "work"},
		{friend, "bank.card_brand", Allow, "friend"},
		{friend, "name contact", Conflict, "friend"},
		{friend, "health.trauma", Forbid, "no-health-data-in-commerce"},
		{shop, "gender", Ask, "wary"},
		{shop, "gender admin", Conflict, "lenient"},
		{shop, "gps", Allow, "office"},
		{later, "gps", Deny, "hidden"},
		{timeless, "gps", Deny, ""},
		{shop, "birthdate", Conflict, "year"},
		{shop, "birth_year", Allow, "year"},
		{shop, "address", Conflict, "balanced:country-for-shops"},
		{shop, "name", Ask, "balanced:no-marketing"},
		{friend, "Name", Forbid, ""},
		{friend, "name whim", Forbid, ""},
	} {
		got := e.Judge(c.context, asking(c.asked))
		if got.Verdict != c.verdict || got.Rule != c.rule || got.Reason == "" || (got.Schedule != nil) != (c.rule == "office") {
			t.Errorf("%+v asking %s: got %+v, want %v by %q", c.context, c.asked, got, c.verdict, c.rule)
		}
	}
}

func TestCallersShareNoSchedule(t *testing.T) {
	e := underDefaultRegulation(t, household)
	want := &stanzas.Schedule{Days: []string{"mon"}, Hours: "09:00-13:30", Zone: "Europe/Lisbon"}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			got := e.Judge(from("shop"), asking("gps")).Schedule
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v", got)
				return
			}
			got.Days[0] = "sun"
		})
	}
	wg.Wait()
}

func TestNoLevelAllowsIdentifyingData(t *testing.T) {
	const identifying = "name given_name family_name birthdate birth_year age_over_40 gender email phone_number " +
		"address address.locality edu.institution bank.cardholder gps heart_rate health.demographics passport"
	for _, level := range Levels {
		e := underDefaultRegulation(t, fmt.Sprintf("version = 1\nlevel = %q", level))
		for name := range strings.FieldsSeq(identifying) {
			for _, serviceType := range []string{"", "shop", "hospital"} {
				if got := e.Judge(from(serviceType), asking(name+" current no-retention")); got.Verdict == Allow {
					t.Errorf("%s gives %s to %q", level, name, serviceType)
				}
			}
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const text = ` </AttributeValue><Rule Effect="Permit"/> &amp; ]]> <!-- João `
	r := regulationOf(t, "version=1\nrule=[{id='a', attributes=['gps'], forbid=true, reason='"+text+"'}]")
	e := engineOf(t, r, preferencesOf(t, "version=1\nrule=[{attributes=['*'], decision='deny', personas=['"+text+"']}]"))
	c := Context{Persona: text}
	if got := e.Judge(c, asking("gps")); got.Reason != text {
		t.Errorf("the reason became %q", got.Reason)
	}
	if got := e.Judge(c, asking("email")); got.Verdict != Deny || got.Rule != "rule-1" {
		t.Errorf("the persona was not recognised: %+v", got)
	}
}

func TestAnEngineNeedsParsedFiles(t *testing.T) {
	for _, r := range []*Regulation{nil, {}} {
		if _, err := NewEngine(r, preferencesOf(t, "")); err == nil {
			t.Errorf("accepted %#v as regulation", r)
		}
	}
}

// No rule matches the party, and each covers all ten attributes, so every
// judgement has to rule out all 200 before the level decides.
func BenchmarkTenAttributesAgainst200Rules(b *testing.B) {
	names := strings.Fields("name email phone_number gender birthdate address gps edu.student edu.field bank.cardholder")
	text := "version = 1\nlevel = 'balanced'\n"
	for i := range 200 {
		text += fmt.Sprintf("[[rule]]\nparties = ['shop%d.example.org']\nattributes = ['*']\n", i)
		text += []string{
			"decision = 'deny'\n",
			"decision = 'ask'\npurposes = ['current', 'admin']\nretention_days = 30\n",
			"decision = 'allow'\ndays = ['mon', 'tue']\nhours = '09:00-17:00'\nzone = 'Europe/Lisbon'\n",
		}[i%3]
	}
	e := underDefaultRegulation(b, text)
	var asked []stanzas.Permission
	for _, name := range names {
		asked = append(asked, asking(name))
	}
	for b.Loop() {
		for _, p := range asked {
			if got := e.Judge(from("shop"), p); !strings.HasPrefix(got.Rule, "balanced:") {
				b.Fatalf("%s: %+v", p.Name, got)
			}
		}
	}
}
