package qr

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAPictureOverALimitIsNotDecoded(t *testing.T) {
	// jpeg returns the header of a picture whose height and width are in size.
	jpeg := func(size string) string {
		return "\xff\xd8\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00\xff\xc0\x00\x0b\x08" + size + "\x01\x01\x11\x00"
	}
	limittest.Refused(t, "64 megapixels", 1<<20, func() error {
		_, err := Decode(strings.NewReader(jpeg("\x20\x00\x20\x01")))
		return err
	})
	limittest.Refused(t, "over 32 MiB", 6*maxFileSize, func() error {
		_, err := Decode(limittest.Endless(jpeg("\x00\x08\x00\x08"), "\x00"))
		return err
	})
}
