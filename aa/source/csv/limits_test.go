package csv

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestTheHeaderIsSoughtOnlySoFar(t *testing.T) {
	below := func(titles int) func() error {
		data := []byte(strings.Repeat("Register\n", titles) + "id,email\na,a@example.org\n")
		return func() error {
			_, err := parse(data, &Config{Key: "id"}, nil)
			return err
		}
	}
	if err := below(maxTitleRows)(); err != nil {
		t.Error(err)
	}
	limittest.Refused(t, "no header row", 2<<20, below(maxTitleRows+1))
	limittest.Refused(t, "no header row", 4<<20, below(100_000))
}
