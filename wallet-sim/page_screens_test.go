package walletsim

import "testing"

// ScreenNames lets a test outside the package visit every screen.
func ScreenNames() []string {
	names := make([]string, len(screens))
	for i, s := range screens {
		names[i] = s.name
	}
	return names
}

func TestScreensFitTogether(t *testing.T) {
	p, owners := &phone{screens: screens}, make(map[string]string)
	for _, s := range screens {
		if pageTemplates.Lookup("screen-"+s.name) == nil {
			t.Errorf("there is no template screen-%s", s.name)
		}
		if s.under != "" && p.screen(s.under).name != s.under {
			t.Errorf("%s is under %s, which is no screen", s.name, s.under)
		}
		for name := range s.actions {
			if other, taken := owners[name]; taken {
				t.Errorf("%s and %s both have the action %s", other, s.name, name)
			}
			owners[name] = s.name
		}
	}
}

func TestPairingCodeGoesWhenItCannotBeWanted(t *testing.T) {
	shop, bank := Member{Address: "shop"}, Member{Address: "bank"}
	approved := Request{ID: "approved", Party: shop, PairingCode: "123456"}
	for name, c := range map[string]struct {
		later Request
		want  string
	}{
		"somebody else asks":    {Request{Party: bank}, "approved"},
		"they ask again":        {Request{Party: shop}, ""},
		"another code is newer": {Request{ID: "newer", Party: bank, PairingCode: "654321"}, "newer"},
	} {
		var got string
		if r := awaitingCode([]Request{approved, c.later}); r != nil {
			got = r.ID
		}
		if got != c.want {
			t.Errorf("when %s, the code shown is that of %q, want %q", name, got, c.want)
		}
	}
}

func TestLongHistoryKeepsItsLatestEntries(t *testing.T) {
	entries := make([]LogEntry, maxHistory+2)
	for i := range entries {
		entries[i].Party.Address = "shop"
	}
	entries[len(entries)-1].Action = "deny"
	if h := historyOf(entries); h.Older != 2 || len(h.Requests) != maxHistory || h.Requests[0].Action != "deny" {
		t.Errorf("%d entries are shown and %d are not, starting with %q", len(h.Requests), h.Older, h.Requests[0].Action)
	}
}

func TestPlainReason(t *testing.T) {
	for reason, want := range map[string]string{
		"Your preferences say to give address.country instead.":             "Your preferences say to give only your country instead.",
		"birth_year was given in its place":                                 "only your year of birth was given in its place",
		"gps: Never. (rule 1)":                                              "Never. (rule 1)",
		"The terms go beyond what your preferences accept (current; ours).": "The terms go beyond what your preferences accept.",
	} {
		if got := plainReason(reason); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
