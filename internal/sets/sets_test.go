package sets

import "testing"

func TestSubset(t *testing.T) {
	for _, c := range []struct {
		some, all string
		want      bool
	}{{"", "", true}, {"", "a", true}, {"baa", "abc", true}, {"a", "", false}, {"abc", "ab", false}} {
		if got := Subset([]byte(c.some), []byte(c.all)); got != c.want {
			t.Errorf("Subset(%q, %q) = %v", c.some, c.all, got)
		}
	}
}
