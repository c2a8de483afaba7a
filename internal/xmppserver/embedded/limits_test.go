package embedded

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAnEndlessStanzaOrBodyIsRefused(t *testing.T) {
	// Each of the smallest elements costs some 300 bytes.
	for filling, growth := range map[string]uint64{"x": 8, "<a>": 1, "<a/>": 128} {
		limittest.Refused(t, "policy-violation", growth*maxComponentStanza, func() error {
			_, err := newReader(limittest.Endless("<iq>", filling), maxComponentStanza).next()
			return err
		})
		limittest.Refused(t, "policy-violation", growth*maxBOSHBody, func() error {
			return readRequest(limittest.Endless(`<body xmlns="`+nsBOSH+`" rid="1">`, filling)).fault
		})
	}
}
