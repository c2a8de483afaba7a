package logs_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/logs"
)

func TestPaced(t *testing.T) {
	var out strings.Builder
	now := time.Unix(1e9, 0)
	log := logs.Paced(slog.New(slog.NewTextHandler(&out, nil)), func() time.Time { return now })
	for range 61 {
		log.With("state", "MAIL").Warn("could not answer", "cause", "frozen")
		log.Info("routine")
		now = now.Add(5 * time.Second)
	}
	log.Warn("could not answer", "cause", "the disk is full")
	for port := range 1000 {
		log.Error("could not connect", "port", port)
	}
	for text, want := range map[string]int{"frozen": 2, "frozen suppressed=59": 1, "routine": 61, "the disk is full": 1, "could not connect": 100} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%d lines have %q, want %d", got, text, want)
		}
	}
}
