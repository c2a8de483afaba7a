package walletsim

import (
	"strings"
	"testing"
)

func TestAListNamesTheHealthRecordOnce(t *testing.T) {
	for names, want := range map[string]string{
		"health.results edu.field health.allergies": "What you study; Your health record: allergies, results",
		"health.allergies":                          "Your health record: allergies",
		"health.* shoe_size":                        "Your whole health record; shoe_size",
	} {
		if got := strings.Join(labelList(strings.Fields(names)), "; "); got != want {
			t.Errorf("%s: got %q, want %q", names, got, want)
		}
	}
}
