package directory

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestValues(t *testing.T) {
	own := func(from, kind string) Settings {
		return Settings{Attributes: map[string]string{"x": from}, Types: map[string]string{"x": kind}}
	}
	for _, c := range []struct {
		settings     Settings
		fields, name string
		want         string // JSON, or part of the error
	}{
		{Settings{}, "cn=A|displayName=B", "name", `"B"`},
		{Settings{}, "cn=A|displayName= ", "name", `"A"`},
		{Settings{}, "sn=Se\u0301 ", "family_name", `"Sé"`},
		{Settings{}, "sn;lang-de=A|sn;lang-fr=B", "family_name", "set languages"},
		{Settings{}, "sn;lang-ja;phonetic=A|sn;LANG-JA=B", "family_name", `"B"`},
		{Settings{Languages: []string{"DE"}}, "sn=A|sn;lang-de-ch=B|sn;lang-de=C", "family_name", `"C"`},
		{Settings{Languages: []string{"de"}}, "sn=A|sn;lang-den=B|sn;lang-de-ch=C", "family_name", `"C"`},
		{own("sn;phonetic;lang-ja", "string"), "sn=A|sn;lang-ja;phonetic=B", "x", `"B"`},
		{Settings{}, "eduPersonScopedAffiliation=Student@a.example", "edu.affiliation", `"student"`},
		{Settings{}, "eduPersonAffiliation=alum", "edu.student", `false`},
		{Settings{}, "cn=A", "edu.student", `null`},
		{Settings{Attributes: map[string]string{"edu.student": "enrolled"}}, "enrolled=TRUE", "edu.student", `true`},
		{Settings{Attributes: map[string]string{"address.locality": "town"}}, "homePostalAddress=A", "address", `null`},
		{Settings{}, "l=A", "address.locality", `null`},
		{Settings{}, "dateOfBirth=19991231230000-0500", "birthdate", `"1999-12-31"`},
		{Settings{}, "schacYearOfBirth=1999", "birthdate", `"1999"`},
		{Settings{}, "birthDate=19990229", "birthdate", "not a date"},
		{Settings{}, "birthDate=01/02/1999", "birthdate", "not a date"},
		{Settings{}, "birthDate=01021999", "birthdate", "not a date"},
		{Settings{}, "birthDate=1999-01-02|birthDate=19990103", "birthdate", "disagree"},
		{Settings{}, "schacGender=2", "gender", `"female"`},
		{Settings{}, "schacGender=0", "gender", `null`},
		{own("n", "number"), "n=12345678901234567890", "x", `12345678901234567890`},
		{own("n", "number"), "n=1,5", "x", "not a number"},
		{own("n", "boolean"), "n=maybe", "x", "neither true nor false"},
		{own("secretary", "string"), "secretary=A", "x", `"A"`},
		{own("description", "string"), "description={SSHA}abc", "x", "a password"},
		{Settings{}, "mail=a@b.exampleuserPassword: abc", "email", "a password"},
		{Settings{}, "sn=\xe9", "family_name", "not UTF-8"},
		{Settings{}, "sn=A\x1b", "family_name", "control character"},
		{Settings{}, "sn=A\nB", "family_name", "line break"},
	} {
		m, err := NewMapping(c.settings)
		if err != nil {
			t.Fatal(err)
		}
		var e Entry
		for field := range strings.SplitSeq(c.fields, "|") {
			name, value, _ := strings.Cut(field, "=")
			description, _ := ParseDescription(name)
			e.Fields = append(e.Fields, Field{Description: description, Value: value})
		}
		value, err := m.Value(&e, c.name)
		got, _ := json.Marshal(value)
		if err == nil && string(got) != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s of %q is %s, %v; want %s", c.name, c.fields, got, err, c.want)
		}
	}
}

func TestSecretsCannotBeMapped(t *testing.T) {
	for name := range strings.FieldsSeq(`userPassword USERPASSWORD;binary userPassword;lang-en 2.5.4.35 2.5.4.035 cn,userPassword
		authPassword 1.3.6.1.4.1.4203.1.3.4 sambaNTPassword sambaLMPassword sambaPasswordHistory unicodePwd supplementalCredentials
		krbPrincipalKey krb5Key krbExtraData krbPwdHistory ipaNTHash userPKCS12 2.16.840.1.113730.3.1.216 pwdHistory
		oathSecret ipatokenOTPkey nisSecretKey olcRootPW msLAPS-Password msFVE-KeyPackage * +`) {
		for _, s := range []Settings{{Key: name}, {Attributes: map[string]string{"x": name}}, {Attributes: map[string]string{"email": name}}} {
			if _, err := NewMapping(s); err == nil {
				t.Errorf("%+v is accepted", s)
			}
		}
	}
}

func TestUnsoundSettings(t *testing.T) {
	for cause, s := range map[string]Settings{
		"takes no options":  {Key: "uid;lang-en"},
		"not a language":    {Languages: []string{"en_GB"}},
		"parts of the":      {Attributes: map[string]string{"address": "postalAddress"}},
		"map the parts":     {Attributes: map[string]string{homeAddress: "l"}},
		"worked out":        {Attributes: map[string]string{"age_over_18": "adult"}},
		"FHIR":              {Attributes: map[string]string{"health.allergies": "description"}},
		"type is fixed":     {Types: map[string]string{"email": "list"}},
		"nothing is mapped": {Types: map[string]string{"x": "list"}},
		`use "string"`:      {Attributes: map[string]string{"x": "l"}, Types: map[string]string{"x": "line"}},
	} {
		if _, err := NewMapping(s); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v gave %v, want %q", s, err, cause)
		}
	}
}
