package p3p

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const ownSchema = `<DATASCHEMA>
<DATA-STRUCT name="chart.pulse"><CATEGORIES><health/></CATEGORIES></DATA-STRUCT>
<DATA-DEF name="member.chart" structref="#chart"/>
<DATA-DEF name="visit.place"><CATEGORIES><location/></CATEGORIES></DATA-DEF></DATASCHEMA>`

func TestDataBecomesAttributes(t *testing.T) {
	health := strings.Join(slices.Sorted(slices.Values(summary.Names())), " ")
	const ofHealth = "<CATEGORIES><health/></CATEGORIES>"
	for data, want := range map[[2]string]string{
		{"#user"}:                                     "address birthdate email family_name gender given_name name phone_number",
		{"#user.name"}:                                "family_name given_name name",
		{"#user.name.given"}:                          "given_name",
		{"#user.name.nickname"}:                       "",
		{"#user.names"}:                               "",
		{"#user.bdate.ymd"}:                           "birthdate",
		{"#user.bdate.ymd.year"}:                      "birth_year",
		{"#user.home-info"}:                           "address email phone_number",
		{"#user.home-info.postal.street"}:             "address",
		{"#user.home-info.postal.country"}:            "address.country",
		{"#user.home-info.telecom.mobile.number"}:     "phone_number",
		{"#user.business-info.postal"}:                "",
		{"http://www.w3.org/TR/P3P/base#user.gender"}: "gender",
		{"https://shop.example/schema#user.gender"}:   "",
		{"#dynamic.miscdata", ofHealth}:               health,
		{"#thirdparty.name", ofHealth}:                "",
		{"#member.chart.pulse"}:                       health,
		{"#visit"}:                                    "gps",
	} {
		policy := policyOf(usualTerms + `<DATA-GROUP><DATA ref="` + data[0] + `">` + data[1] + `</DATA></DATA-GROUP>`)
		uses, warnings := mustParse(t, "<POLICIES>"+ownSchema+policy+"</POLICIES>").Attributes()
		if got := strings.Join(slices.Sorted(maps.Keys(uses)), " "); got != want || (len(warnings) > 0) != (want == "") {
			t.Errorf("%s: got %q, with warnings %q", data, got, warnings)
		}
	}
}

func terms(purposes, recipients, retention, reason string) stanzas.Terms {
	return stanzas.Terms{Purposes: strings.Fields(purposes), Recipients: strings.Fields(recipients), Retention: retention, Reason: reason}
}

func TestUses(t *testing.T) {
	const (
		offers = `<CONSEQUENCE>Offers.</CONSEQUENCE><PURPOSE><contact required="opt-in"/></PURPOSE>
			<RECIPIENT><ours/><same/></RECIPIENT><RETENTION><indefinitely/></RETENTION>` + birthDate
		optional = usualTerms + `<DATA-GROUP><DATA ref="#user.bdate" optional="yes"/></DATA-GROUP>`
	)
	usual := terms("current", "ours", "stated-purpose", "")
	always := func(purposes, recipients string) Use {
		both := terms(purposes, recipients, "stated-purpose", "")
		return Use{Terms: both, Least: both}
	}
	for policy, want := range map[string]Use{
		policyOf("<CONSEQUENCE> Age\n check. </CONSEQUENCE>"+usualTerms+birthDate, offers, offers): {
			Terms: terms("current contact", "ours same", "indefinitely", "Age check. Offers."),
			Least: terms("current", "ours", "stated-purpose", "Age check."),
		},
		policyOf(offers): {
			terms("contact", "ours same", "indefinitely", "Offers."), terms("contact", "ours same", "indefinitely", "Offers."), true,
		},
		policyOf(optional):                                                                                   {usual, usual, true},
		policyOf(usualTerms+birthDate, optional):                                                             {usual, usual, false},
		shopWith("<ours/>", `<delivery required="opt-out"/>`):                                                {terms("current", "delivery ours", "stated-purpose", ""), usual, false},
		shopWith("<current/>", "<profiling/><gossip/>"):                                                      always("individual-analysis individual-decision other-purpose", "ours"),
		shopWith("<current/>", `<EXTENSION optional="no"><x/></EXTENSION>`):                                  always("other-purpose", "ours"),
		shopWith("<ours/>", `<ours/><EXTENSION optional="no"/>`):                                             always("current", "ours unrelated"),
		shopWith("<current/>", `<current/><EXTENSION><PPURPOSE><sales/><marketing/></PPURPOSE></EXTENSION>`): always("current contact", "ours"),
	} {
		if uses, _ := mustParse(t, policy).Attributes(); !reflect.DeepEqual(uses["birthdate"], want) {
			t.Errorf("%s\ngot  %+v\nwant %+v", policy, uses["birthdate"], want)
		}
	}
}

func TestDataWithoutTermsIsLeftOut(t *testing.T) {
	uses, warnings := mustParse(t, policyOf("<NON-IDENTIFIABLE/>"+birthDate)).Attributes()
	if len(uses) > 0 || !slices.Equal(warnings, []string{"line 2: the statement names no PURPOSE, so its data is left out"}) {
		t.Errorf("got %v and %q", uses, warnings)
	}
}

func TestLongConsequencesAreClipped(t *testing.T) {
	saying := func(letter string) string {
		return "<CONSEQUENCE>" + strings.Repeat(letter, 300) + "</CONSEQUENCE>" + usualTerms + birthDate
	}
	uses, _ := mustParse(t, policyOf(saying("é"), saying("ø"))).Attributes()
	if reason := uses["birthdate"].Terms.Reason; utf8.RuneCountInString(reason) != stanzas.MaxTextLength || !strings.HasSuffix(reason, "ø…") {
		t.Errorf("got %q", reason)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range slices.Concat(sameAsShop, slices.Sorted(maps.Keys(refusals))) {
		f.Add([]byte(seed))
	}
	f.Add([]byte("<POLICIES>" + ownSchema + shopWith("user.bdate", "member") + "</POLICIES>"))
	placed := regexp.MustCompile(`^p\.xml:[1-9][0-9]*: `)
	f.Fuzz(func(t *testing.T, content []byte) {
		policies, err := Parse("p.xml", content)
		if err != nil && !placed.MatchString(err.Error()) || err == nil && len(policies) == 0 {
			t.Fatalf("%d policies, and the error %v", len(policies), err)
		}
		for _, policy := range policies {
			uses, _ := policy.Attributes()
			for name, use := range uses {
				if stanzas.CheckName(name) != nil || use.Terms.Validate() != nil || use.Least.Validate() != nil {
					t.Fatalf("%s is invalid: %+v", name, use)
				}
				both := widest(use.Terms, use.Least)
				if both.Reason = use.Terms.Reason; !both.Equal(use.Terms) {
					t.Fatalf("the least terms of %s exceed its terms: %+v", name, use)
				}
			}
		}
	})
}
