package rp

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAHugeP3PFileIsNotRead(t *testing.T) {
	var cfg Config
	cfg.Policy.P3P = limittest.HugeFile(t, 1<<30)
	limittest.Refused(t, "larger than 4 MiB", 32<<20, func() error {
		_, err := readP3P(cfg)
		return err
	})
}
