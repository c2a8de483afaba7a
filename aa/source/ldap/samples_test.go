package ldap_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// people reads a sample in the plainest way, as a check on both sources.
func people(text string) (entries []map[string][]string) {
	for entry := range strings.SplitSeq(strings.ReplaceAll(text, "\n ", ""), "\n\n") {
		fields := map[string][]string{}
		for line := range strings.Lines(entry) {
			name, value, _ := strings.Cut(line, ":")
			fields[name] = append(fields[name], strings.TrimSpace(value))
		}
		if fields["uid"] != nil {
			entries = append(entries, fields)
		}
	}
	return entries
}

func TestPublicSamples(t *testing.T) {
	t.Parallel()
	const grouperRoots = "dn: dc=example,dc=edu\nobjectClass: domain\ndc: example\n\n" +
		"dn: ou=People,dc=example,dc=edu\nobjectClass: organizationalUnit\nou: People\n\n" +
		"dn: ou=Groups,dc=example,dc=edu\nobjectClass: organizationalUnit\nou: Groups\n\n"
	openldap := testenv.Shared(t, "data", "ldif", "openldap-test.ldif")
	grouper := testenv.Shared(t, "data", "ldif", "grouper-demo-users.ldif")
	s := start(t,
		testenv.SlapdDatabase{Suffix: "dc=example,dc=com", LDIF: parentsFirst(read(t, openldap))},
		testenv.SlapdDatabase{Suffix: "dc=example,dc=edu", LDIF: grouperRoots + read(t, grouper)})

	t.Run("OpenLDAP", func(t *testing.T) {
		sources, entries := both(t, s.config("dc=example,dc=com"), openldap), people(read(t, openldap))
		if len(entries) != 10 {
			t.Fatalf("the sample has %d people, want 10", len(entries))
		}
		for _, e := range entries {
			expect(t, sources, e["uid"][0], map[string]any{
				"name":         e["cn"][0],
				"family_name":  strings.Replace(e["sn"][0], ": IEplbnNlbiA=", "Jensen", 1),
				"email":        e["mail"][0],
				"phone_number": e["telephoneNumber"][0],
				"address":      map[string]any{"formatted": strings.ReplaceAll(e["postalAddress"][0], " $ ", "\n")},
			})
		}
	})

	t.Run("Grouper", func(t *testing.T) {
		cfg := s.config("dc=example,dc=edu")
		cfg.Attributes = map[string]string{"edu.field": "businessCategory"}
		sources, students := both(t, cfg, grouper), 0
		entries := people(read(t, grouper))
		for _, e := range entries {
			want := map[string]any{"name": e["cn"][0], "given_name": e["givenName"][0], "family_name": append(e["sn"], e["surname"]...)[0]}
			if e["mail"] != nil {
				want["email"], want["edu.field"] = e["mail"][0], e["businessCategory"][0]
			}
			roles := e["eduPersonAffiliation"]
			for _, role := range []string{"community", "alum", "member", "staff", "student", "faculty"} {
				if slices.Contains(roles, role) {
					want["edu.affiliation"], want["edu.student"] = role, slices.Contains(roles, "student")
				}
			}
			if want["edu.student"] == true {
				students++
			}
			expect(t, sources, e["uid"][0], want)
		}
		if len(entries) != 1000 || students != 285 {
			t.Errorf("compared %d people and %d students, want 1000 and 285", len(entries), students)
		}
	})
}
