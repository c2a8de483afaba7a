package walletsim

import (
	"errors"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/privacy"
)

const handWritten = `version = 1 # mine

# No tracking.
[[rule]] # first
attributes = [
  "gps", # above all
]
decision = "deny" # ever

# Discounts.
  [[ rule ]]
id = "my rule 3"
attributes = ["edu.student"]
decision = "allow"
days = ["mon"]
# The end.`

func keyOf(t *testing.T, text string, i int) string {
	t.Helper()
	o, err := outlineOf(text)
	if err != nil {
		t.Fatal(err)
	}
	return o.Rules[i].Key()
}

func TestAddingARuleKeepsWhatIsWritten(t *testing.T) {
	rule := ownRule{Attributes: []string{"health.*"}, Decision: "deny"}
	for _, before := range []string{"", "# Nothing yet.", "version = 1\nlevel = 'open'\n", handWritten, strings.ReplaceAll(handWritten, "\n", "\r\n")} {
		after, err := withRule(before, rule)
		if err == nil {
			_, err = privacy.ParsePreferences("preferences", []byte(after))
		}
		if err != nil || !strings.Contains(after, before) || !strings.Contains(after, "health.*") {
			t.Errorf("%q became %q (%v)", before, after, err)
		}
		if _, err := withRule(after, rule); err == nil {
			t.Errorf("%q took one rule twice", before)
		}
	}
}

func TestRemovingARuleKeepsEveryComment(t *testing.T) {
	first, second, _ := strings.Cut(handWritten, "  [[ rule ]]")
	for i, want := range []string{
		"version = 1 # mine\n\n# No tracking.\n# first\n# above all\n# ever\n# Discounts.\n  [[ rule ]]" + second,
		first + "# The end.\n",
	} {
		key := keyOf(t, handWritten, i)
		got, err := withoutRule(handWritten, key)
		if got != want || err != nil {
			t.Errorf("without rule %d: %q (%v), want %q", i, got, err, want)
		}
		if _, err := withoutRule(got, key); err == nil {
			t.Errorf("removing rule %d twice took another", i)
		}
	}
}

func TestRulesInAnInlineArrayAreLeftAlone(t *testing.T) {
	const text = "version = 1\nrule = [{attributes = ['gps'], decision = 'deny'}]\n"
	_, added := withRule(text, ownRule{Attributes: []string{"name"}, Decision: "deny"})
	_, removed := withoutRule(text, keyOf(t, text, 0))
	if !errors.Is(added, errHandWritten) || !errors.Is(removed, errHandWritten) {
		t.Errorf("adding: %v; removing: %v", added, removed)
	}
}
