package main

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAHugeFileIsNotRead(t *testing.T) {
	path := limittest.HugeFile(t, 1<<30)
	limittest.Refused(t, "larger than 256 KiB", 4<<20, func() error {
		_, err := readRules(path, "")
		return err
	})
	limittest.Refused(t, "larger than 4 MiB", 32<<20, func() error {
		_, err := readXACML(path)
		return err
	})
	limittest.Refused(t, "larger than 64 KiB", 4<<20, func() error {
		_, err := (&rpAskCmd{IDTokenFile: path}).idToken()
		return err
	})
}
