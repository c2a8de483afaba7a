package ldap_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	s := startCollege(t)
	sourcetest.Run(t, sourcetest.Fixture{
		Source: open(t, s.config(college)),
		People: map[string]map[string]any{
			"ines.v7": {"family_name": "Valadares", "edu.student": true},
			"HMori":   {"name": "Haruto Mori", "address": map[string]any{"formatted": "2 Quince Lane\nLeeds"}},
		},
		Strangers: []string{"odile*", "ｉnes.v7", "x)(|(uid=*)"},
		Change: func(t *testing.T) (string, string, any) {
			conn, err := goldap.DialURL("ldap://" + s.Address)
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close()
			change := goldap.NewModifyRequest("uid=ines.v7,"+college, nil)
			change.Replace("sn", []string{"Quintela"})
			if err := errors.Join(conn.Bind(root, testenv.SlapdPassword), conn.Modify(change)); err != nil {
				t.Fatal(err)
			}
			return "ines.v7", "family_name", "Quintela"
		},
		Break: func(t *testing.T) func() {
			s.Stop()
			return func() { s.Restart(t) }
		},
	})
}

func TestServerAndFileAgree(t *testing.T) {
	t.Parallel()
	const path = "testdata/college.ldif"
	s := startCollege(t)
	sources := both(t, s.config(college), path)

	t.Run("the standard mapping", func(t *testing.T) {
		expect(t, sources, "ines.v7", map[string]any{
			"name": "Inês Valadares", "given_name": "Inês", "family_name": "Valadares", "birthdate": "2003-02-28",
			"email": "ines@college.example", "phone_number": "+351 900 000 007",
			"edu.student": true, "edu.affiliation": "staff", "edu.institution": "Tílias College",
			"address": map[string]any{
				"formatted":      "Room $ 5 \\24\nRua das Tílias 4\nPorto",
				"street_address": "Rua das Tílias 4", "locality": "Porto", "postal_code": "4000-007", "country": "PT",
			},
		})
		expect(t, sources, "HMori", map[string]any{
			"name": "Haruto Mori", "given_name": "陽翔", "family_name": "Mori",
			"address": map[string]any{"formatted": "2 Quince Lane\nLeeds"},
		})
	})

	t.Run("the operator's mapping", func(t *testing.T) {
		cfg := s.config(college)
		cfg.Languages = []string{"fr", "ja-JP"}
		cfg.Attributes = map[string]string{
			"address": "", "birthdate": "", "phone_number": "", "edu.student": "", "edu.affiliation": "", "edu.institution": "",
			"edu.field": "ou, 2.5.4.15", "staff.number": "employeeNumber", "emails": "rfc822mailbox",
		}
		cfg.Types = map[string]string{"staff.number": "number", "emails": "list"}
		sources := both(t, cfg, path)
		expect(t, sources, "HMori", map[string]any{"name": "森 陽翔", "given_name": "陽翔", "family_name": "森"})
		expect(t, sources, "ines.v7", map[string]any{
			"name": "Inês Valadares", "given_name": "Inês", "family_name": "Valadares", "email": "ines@college.example",
			"edu.field": "Law", "staff.number": json.Number("1207"), "emails": []string{"ines@college.example", "iv@college.example"},
		})
	})

	t.Run("an entry is one subject", func(t *testing.T) {
		expect(t, sources, "odile(r)*", map[string]any{"name": "Odile Renard", "family_name": "Renard"})
		for _, other := range []string{"orenard", "hmori", "HMORI", " HMori", "HMori ", "ＨMori"} {
			expect(t, sources, other, map[string]any{})
		}
		for subject, cause := range map[string]string{"twin": "the same uid", "TWIN": "the same uid", "former": "several identifiers", "latter": "several identifiers"} {
			for _, source := range sources {
				_, err := everything(t, source, subject)
				expectError(t, err, cause)
			}
		}
	})

	t.Run("a filter narrows the subjects", func(t *testing.T) {
		cfg := s.config(college)
		cfg.Filter = "(!(sn=Two))"
		narrowed := map[string]source.Source{"ldap": open(t, cfg)}
		expect(t, narrowed, "twin", map[string]any{"name": "Twin One", "family_name": "One"})
		expect(t, narrowed, "TWIN", map[string]any{})
	})

	t.Run("only what is needed is requested", func(t *testing.T) {
		values, err := sources["ldap"].Values(t.Context(), "ines.v7", []string{"email", "userPassword", "userpassword"})
		if err != nil || len(values) != 1 {
			t.Errorf("got %v, %v; want just the email", values, err)
		}
		log := strings.ToLower(read(t, s.Log))
		if !strings.Contains(log, "srch attr=mail uid\n") || strings.Contains(log, "userpassword") {
			t.Errorf("the server was asked for too much:\n%s", log)
		}
	})
}
