package audit

import (
	"fmt"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAnEndlessLineIsRefused(t *testing.T) {
	signers := under(newCA())
	header := fmt.Sprintf(`{"format":%q,"version":%d}`+"\n", exportFormat, exportVersion)
	for start, want := range map[string]string{"": "not an export", header: "line 2 is longer"} {
		limittest.Refused(t, want, 4*maxLine, func() error {
			_, err := ReadExport(limittest.Endless(start, "x"), signers, func(Link) {})
			return err
		})
	}
}
