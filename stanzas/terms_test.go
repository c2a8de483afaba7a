package stanzas

import (
	"encoding/json"
	"testing"
)

func TestWithin(t *testing.T) {
	month := Terms{Purposes: []string{"current", "admin"}, Retention: "legal-requirement", RetentionSeconds: 30 * 86400}.OrDefault()
	for name, tc := range map[string]struct {
		terms Terms
		want  bool
	}{
		"the same":             {month, true},
		"fewer and shorter":    {Terms{RetentionSeconds: 86400}, true},
		"not kept at all":      {Terms{Retention: "no-retention"}, true},
		"with no period":       {Terms{}, false},
		"a longer period":      {Terms{RetentionSeconds: 31 * 86400}, false},
		"a wider kind":         {Terms{Retention: "business-practices", RetentionSeconds: 1}, false},
		"a further purpose":    {Terms{Purposes: []string{"contact"}, RetentionSeconds: 1}, false},
		"a further recipient":  {Terms{Recipients: []string{"ours", "public"}, RetentionSeconds: 1}, false},
		"another reason alone": {Terms{Reason: "why not", RetentionSeconds: 1}, true},
	} {
		if got := tc.terms.OrDefault().Within(month); got != tc.want {
			t.Errorf("%s: Within = %v", name, got)
		}
	}
}

func TestDecodedPermissionsShareNothing(t *testing.T) {
	for range 3 {
		var p Permission
		err := json.Unmarshal([]byte(`{"name":"email","terms":{"purposes":["current"],"retention":"stated-purpose","recipients":["ours"]}}`), &p)
		if err != nil || !p.Equal(Permission{Name: "email", Terms: Terms{}.OrDefault()}) {
			t.Fatalf("got %+v, %v", p, err)
		}
		p.Terms.Purposes[0], p.Terms.Recipients[0] = "telemarketing", "public"
	}
}
