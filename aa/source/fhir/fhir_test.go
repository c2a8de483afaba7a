package fhir

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAttributesAndNeeds(t *testing.T) {
	instantly(t, "", func(t *testing.T) {
		r := open(t, Config{IdentifierSystem: "urn:mrn"}, bundle("collection", ann, res("Claim/k", ofAnn)))
		names, err := r.Attributes(t.Context(), "ann")
		if want := slices.Sorted(slices.Values(except("gender"))); err != nil || !slices.Equal(names, want) {
			t.Errorf("got %v, %v", names, err)
		}
		if names, err := r.Attributes(t.Context(), "bob"); names != nil || err != nil {
			t.Errorf("got %v, %v", names, err)
		}
		if len(r.Needs(other)) != 12 || r.Needs(allergies) != nil {
			t.Errorf("health.other needs %v", r.Needs(other))
		}
		expect(t, read(t, r, "ann", append(r.Needs(other), other), false), "Claim", `"health.allergies":[]`)
		if values, err := r.Values(t.Context(), "ann", []string{other}); len(values) != 0 || err != nil {
			t.Errorf("got %v, %v", values, err)
		}
		if values, err := r.ValuesWithin(t.Context(), "ann", everything, []string{"name"}, true); fmt.Sprint(values) != "map[name:Ana Valadim]" {
			t.Errorf("got %v, %v", values, err)
		}
		if _, err := new(Records).Values(t.Context(), "ann", nil); err == nil {
			t.Error("the zero Records gave no error")
		}
	})
}

func TestValuesAreAsWrittenAndTheCallersOwn(t *testing.T) {
	observation := res("Observation/o", ofAnn, `"x":[1.50,0.10e-3,-0.0,123456789012345678901234567890]`)
	r := open(t, Config{}, bundle("collection", ann, observation))
	values, err := r.Values(t.Context(), "ann", []string{results})
	must(t, err)
	clear(values[results].([]json.RawMessage)[0])
	expect(t, read(t, r, "ann", []string{results}, false), observation)
}

func TestPersonalAttributes(t *testing.T) {
	for members, want := range map[string][]string{
		`"name":[{"use":"maiden","family":"Old"},{"use":"official","given":["Ana","Rita"],"family":"Vaz"}]`: {`"name":"Ana Rita Vaz"`, `"given_name":"Ana Rita"`},
		`"name":[{"text":"Sato Yui","given":["Yui"],"family":"Sato"}]`:                                      {`"name":"Sato Yui"`},
		`"name":[{"use":"old","family":"Old"}],"gender":"unknown"`:                                          {"!name", "!gender"},
		`"birthDate":"1933","gender":"female"`:                                                              {`"birthdate":"1933"`, `"gender":"female"`},
		`"birthDate":"1933-02-30"`:                                                                          {"error", "line 1", "!1933-"},
		`"identifier":[{"system":"urn:mrn","value":"1"},{"system":"urn:mrn","value":"1"}]`:                  {`"patient_id":"1"`},
		`"identifier":[{"system":"urn:mrn","value":"1"},{"system":"urn:mrn","value":"2"}]`:                  {"!patient_id"},
	} {
		r := open(t, Config{IdentifierSystem: "urn:mrn"}, res("Patient/p", members))
		expect(t, read(t, r, "p", except(defaults.sections...), false), want...)
	}
}

func TestTrauma(t *testing.T) {
	coded := func(system, code string) string {
		return `{"coding":[{"system":"` + system + `","code":"` + code + `"}]}`
	}
	for _, c := range []struct {
		filter *Trauma
		code   string
		want   bool
	}{
		{nil, coded("http://snomed.info/sct", "16114001"), true},
		{nil, coded("http://hl7.org/fhir/sid/icd-10-cm", "S72.001A"), true},
		{nil, coded("http://hl7.org/fhir/sid/icd-10", "T30.0"), true},
		{nil, coded("http://hl7.org/fhir/sid/icd-10", "E10"), false},
		{nil, coded("urn:local", "S72"), false},
		{nil, `{"text":"Open FRACTURE, left tibia"}`, true},
		{nil, `{"text":"Heartburn"}`, false},
		{nil, `{"text":"Post-traumatic stress disorder"}`, false},
		{nil, `{"text":"Acute kidney injury"}`, false},
		{&Trauma{Words: []string{"Fratura"}}, `{"text":"fratura do fémur"}`, true},
		{&Trauma{Words: []string{}}, `{"text":"fracture"}`, false},
		{&Trauma{Codes: []string{"urn:local|S*"}}, coded("urn:local", "S72"), true},
	} {
		r := open(t, Config{Trauma: c.filter}, bundle("collection", ann, res("Condition/hurt", ofAnn, `"code":`+c.code)))
		if got := strings.Contains(read(t, r, "ann", []string{trauma}, false), "hurt"); got != c.want {
			t.Errorf("%s: got %v", c.code, got)
		}
		expect(t, read(t, r, "ann", []string{conditions}, false), "hurt")
	}
}

func TestSectionsSetting(t *testing.T) {
	cfg := Config{Sections: map[string]string{"Flag": "health.alerts", "Goal": visits, "Claim": ""}}
	r := open(t, cfg, bundle("collection", ann, res("Flag/f", ofAnn), res("Goal/g", ofAnn), res("Claim/k", ofAnn)))
	expect(t, read(t, r, "ann", append(except(), "health.alerts"), true),
		`"health.alerts":[{"resourceType":"Flag"`, `"health.consultations":[{"resourceType":"Goal"`, `"health.other":[]`)
	expect(t, read(t, r, "ann", everything, true), "!health.other")
	expect(t, omitted(t, r), "Claim:not-offered")
}

func TestBadSettings(t *testing.T) {
	for want, cfg := range map[string]Config{
		"not a resource type": {Sections: map[string]string{"flag": other}},
		"not a section":       {Sections: map[string]string{"Flag": "email"}},
		"lower-case":          {Sections: map[string]string{"Flag": "health.Alerts"}},
		"is a filter":         {Sections: map[string]string{"Flag": trauma}},
		"cannot be moved":     {Sections: map[string]string{"Patient": ""}},
		"system|code":         {Trauma: &Trauma{Codes: []string{"S72"}}},
		"server's address":    {BaseURL: "here.example"},
	} {
		cfg.Path = t.TempDir()
		_, err := Open(cfg, nil)
		expect(t, fmt.Sprint(err), want)
	}
}
