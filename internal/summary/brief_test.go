package summary

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestBrief(t *testing.T) {
	for count, want := range map[int]string{0: "Nothing is recorded", 1: "1 entry: A", 3: "3 entries: A; B; C", 5: "5 entries: A; B; C; and 2 more"} {
		var resources []string
		for _, name := range "ABCDE"[:count] {
			resources = append(resources, `{"resourceType":"Condition","code":{"text":"`+string(name)+`"}}`)
		}
		if got := Brief(stanzas.Value{JSON: []byte("[" + strings.Join(resources, ",") + "]")}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
