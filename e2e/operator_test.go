package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestLessPreciseValuesAreWorkedOutAtTheAuthority(t *testing.T) {
	w := newWorld(t)
	const day = 24 * time.Hour
	birthday := w.Clock.Now().UTC().Add(10 * time.Minute).Truncate(day).Add(day)
	// Twenty years back there is a 29 February whenever this year has one.
	w.University.Data.Set("student", birthdate, birthday.AddDate(-20, 0, 0).Format(time.DateOnly))
	w.Bank.Data.Set("student", birthdate, "1950-01-01")
	w.Bank.Data.Set("student", "bank.balance", 1234)
	w.Bank.Config.Ladders = []aa.Ladder{{Name: "bank.solvent", From: "bank.balance", AtLeast: new(1000.0)}}
	w.restart(w.Bank)
	wallet := w.customer(rule("ask", "bank.balance", `precision = "bank.solvent"`))

	request, shown := w.put(wallet, rp.Ask{Attributes: []string{"bank.balance"}, Needs: map[string]rp.Need{"bank.balance": {Substitutes: []string{"bank.solvent"}}}})
	w.stands("an operator's ladder", shown, "pending after 1: bank.solvent=ask")
	solvency := w.accept(wallet, request)
	w.yields(solvency, "bank.solvent=true")
	w.Bank.Data.Set("student", "bank.balance", 999)
	w.yields(solvency, "bank.solvent=false")

	request, shown = w.put(wallet, rp.Ask{Attributes: []string{"age_over_20"}})
	equal(t, "authorities whose class may vouch for an age", len(shown.Attributes[0].HeldBy), 1)
	atBank := walletsim.Approval{Authorities: []string{w.Address("bank")}}
	refused(t, "an age from the bank", errOf(wallet.Approve(w.ctx, request.ID, atBank)), walletsim.ErrNotHeld)
	own, _ := wallet.Values(w.ctx, w.Address("bank"), "age_over_20")
	equal(t, "ages that the bank gives when asked outright", len(own), 0)

	age := w.accept(wallet, request)
	w.Clock.Advance(birthday.Sub(w.Clock.Now()) - 5*time.Minute)
	w.yields(age, "age_over_20=false")
	w.Clock.Advance(birthday.Sub(w.Clock.Now()))
	w.yields(age, "age_over_20=true")
}

// closingPolicy permits everything but the field of study after a time.
const closingPolicy = `<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="closing" Version="1"
    RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides">
  <Target/>
  <Rule RuleId="open" Effect="Permit"/>
  <Rule RuleId="closed" Effect="Deny"><Target><AnyOf><AllOf>
    <Match MatchId="urn:oasis:names:tc:xacml:1.0:function:string-equal">
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">edu.field</AttributeValue>
      <AttributeDesignator Category="urn:oasis:names:tc:xacml:3.0:attribute-category:resource" MustBePresent="true"
        AttributeId="urn:oasis:names:tc:xacml:1.0:resource:resource-id" DataType="http://www.w3.org/2001/XMLSchema#string"/>
    </Match>
    <Match MatchId="urn:oasis:names:tc:xacml:1.0:function:dateTime-less-than">
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#dateTime">%s</AttributeValue>
      <AttributeDesignator Category="urn:oasis:names:tc:xacml:3.0:attribute-category:environment" MustBePresent="true"
        AttributeId="urn:oasis:names:tc:xacml:1.0:environment:current-dateTime" DataType="http://www.w3.org/2001/XMLSchema#dateTime"/>
    </Match>
  </AllOf></AnyOf></Target></Rule>
</Policy>`

func TestAnOperatorsPolicyIsCheckedOnEveryRead(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrolAt("student", w.University), student, field)
	check(t, w.University.Close())
	path := filepath.Join(t.TempDir(), "closing.xml")
	policy := fmt.Sprintf(closingPolicy, w.Clock.Now().UTC().Add(time.Hour).Format(time.RFC3339))
	w.University.Config.Policies = []string{path}

	check(t, os.WriteFile(path, []byte(strings.Replace(policy, "string-equal", "string-alike", 1)), 0o600))
	err := errOf(aa.Open(w.ctx, w.University.Config))
	if text := fmt.Sprint(err); !strings.Contains(text, "closing.xml:6") || !strings.Contains(text, "string-alike") {
		t.Fatalf("a broken policy: got %v, want its file, line and cause", err)
	}

	check(t, os.WriteFile(path, []byte(policy), 0o600))
	check(t, w.StartAuthority(w.ctx, w.University))
	w.yields(token, "edu.field=Cartography edu.student=true")
	w.Clock.Advance(2 * time.Hour)
	refused(t, "after closing", errOf(w.Shop.Read(w.ctx, token, field)), rp.ErrNotGranted, field)
	w.reads(token, student, "true")
	equal(t, "refusals in the audit log", len(w.audited(w.University, aa.ActionRefuse)), 1)
}

func TestAShopKeepsValuesOnlyAsItsTermsAllow(t *testing.T) {
	w := newWorld(t)
	kept := func(retention string, period time.Duration) rp.Need {
		return rp.Need{Terms: stanzas.Terms{Retention: retention, RetentionSeconds: int64(period.Seconds())}}
	}
	w.Shop.Config.Keep, w.Shop.Config.Policy.Attributes = true, map[string]rp.Need{
		student:   kept("no-retention", 0),
		field:     kept("business-practices", time.Hour),
		birthdate: kept("stated-purpose", 0),
		adult:     kept("legal-requirement", 3*time.Hour),
		"name":    kept("indefinitely", 0),
	}
	w.restartShop()
	wallet, db := w.enrolAt("student", w.University), w.database("shop")
	stored := func(when, want string) {
		t.Helper()
		equal(t, "in the database "+when, strings.Join(slices.Concat(w.rows(db, `SELECT name FROM kept ORDER BY name`)...), " "), want)
	}
	token := w.grant(wallet, student, field, birthdate, adult, "name")
	w.yields(token, "age_over_18=true birthdate=2003-04-17 edu.field=Cartography edu.student=true name=Inês Valadão")
	stored("after a read", "age_over_18 birthdate edu.field name")
	newView().see(w.databaseFiles("shop")...).mustLack(t, "the shop's files", planted...)

	w.Clock.Advance(2 * time.Hour)
	equal(t, "kept", spelt(must(w.Shop.Kept(w.ctx, token))(t)), "age_over_18=true birthdate=2003-04-17 name=Inês Valadão")
	stored("after two hours", "age_over_18 birthdate name")

	check(t, wallet.Revoke(w.ctx, token.ID))
	w.cannotRead("after a revocation", token, rp.ErrRevoked)
	stored("after a revocation", "age_over_18 name")

	w.Clock.Advance(2 * time.Hour)
	w.restartShop()
	stored("after four hours, with nobody looking", "name")
}

func TestAShopAsksOnTheTermsOfItsP3PFile(t *testing.T) {
	path := testenv.Shared(t, "data", "p3p", "qbit-celestic.xml")
	w := newWorld(t)
	w.Shop.Config.Policy.P3P = must(filepath.Abs(path))(t)
	w.restartShop()
	w.University.Data.Set("student", "given_name", "Inês")
	wallet := w.customer(`level = "strict"`)
	request, shown := w.put(wallet, rp.Ask{Attributes: []string{"given_name"}})
	w.stands("the file's terms, to a strict person", shown, "pending after 0: given_name=conflict")
	want := stanzas.Terms{Purposes: []string{"current", "admin", "develop", "tailoring"}, Retention: "business-practices", Recipients: []string{"ours"}}
	must(wallet.Approve(w.ctx, request.ID, walletsim.Approval{Override: []string{"given_name"}}))(t)
	if got := w.yields(must(request.Wait(w.ctx))(t), "given_name=Inês").Answers[0].Permissions[0].Terms; !got.Within(want) || !want.Within(got) {
		t.Errorf("the terms: got %+v, want %+v", got, want)
	}
}
