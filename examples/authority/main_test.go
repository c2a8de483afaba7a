package main

import "testing"

func TestAStrangerIsNotAReaderWithNoLoans(t *testing.T) {
	library := loans{"L-1002": 0}
	for card, want := range map[string]int{"L-1002": 1, "L-9999": 0} {
		names, _ := library.Attributes(t.Context(), card)
		values, _ := library.Values(t.Context(), card, names)
		if len(names) != want || len(values) != want {
			t.Errorf("%s has %q and %v", card, names, values)
		}
	}
}
