package privacy

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/xacml"
)

func TestRulesOverALimitAreRefusedInBoundedMemory(t *testing.T) {
	text := []byte("version = 1\n" + strings.Repeat("#", MaxFileSize-12))
	parse := func() error {
		_, err := ParsePreferences("f.toml", text)
		return err
	}
	if err := parse(); err != nil {
		t.Error(err)
	}
	text = append(text, '#')
	limittest.Refused(t, "larger than 256 KiB", MaxFileSize, parse)

	many := "[" + strings.Repeat("'a',", 20_000) + "]"
	text = []byte("version = 1\n[[rule]]\ndecision = 'allow'\nattributes = " + many + "\npersonas = " + many)
	limittest.Refused(t, "4 MiB", 16*xacml.MaxSize, parse)
}
