package episode

import (
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

func TestSeveritiesHaveOneSizeEvenAtTheEdgeOfABucket(t *testing.T) {
	signer, locator := seal.NewKey().Signer(), Locator{seal.NewSecret()}
	size := func(severity string, filler int) int {
		_, sealed, err := Seal(Event{Severity: severity, At: time.Unix(1, 0), Admit: []string{strings.Repeat("x", filler)}}, locator, signer)
		if err != nil {
			t.Fatal(err)
		}
		return len(sealed)
	}
	sizes := make(map[int]bool)
	for filler := range 400 {
		minor := size("minor", filler)
		if sizes[minor] = true; minor != size("critical", filler) {
			t.Fatalf("with %d more bytes, the size gives the severity away", filler)
		}
	}
	if len(sizes) < 2 {
		t.Error("no edge was crossed")
	}
}
