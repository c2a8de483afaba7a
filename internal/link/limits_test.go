package link

import (
	"strconv"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

func TestALinkNamesOnlySoManyRoots(t *testing.T) {
	text := example.String()
	for i := range MaxRoots - len(example.Roots()) {
		text += "&root=" + seal.Hash("root", strconv.Itoa(i))
	}
	if _, err := Parse(text); err != nil {
		t.Error(err)
	}
	limittest.Refused(t, "invalid", 1<<20, func() error {
		_, err := Parse(text + "&root=" + seal.Hash("one more"))
		return err
	})
}
