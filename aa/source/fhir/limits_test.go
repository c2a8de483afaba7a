package fhir

import (
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAnEndlessAnswerIsRefused(t *testing.T) {
	const limit = 2 << 20
	limittest.Refused(t, "over 2 MiB", 8*limit, func() error {
		_, err := parseAnswer(metered{limittest.Endless(`{"entry":[`, "{},"), new(atomic.Int64), limit})
		return err
	})
}
