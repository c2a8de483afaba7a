package trust

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAnAddressOverTheLimitIsRefused(t *testing.T) {
	longest := strings.Repeat("a", 255-len("@shop.example")) + "@shop.example"
	if err := CheckAddress(longest); err != nil {
		t.Error(err)
	}
	limittest.Refused(t, "255 bytes", 1<<20, func() error { return CheckAddress("a" + longest) })
}
