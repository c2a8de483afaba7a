package qr

import (
	"bytes"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"strings"
	"testing"

	"golang.org/x/image/draw"
	"golang.org/x/image/math/f64"

	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
)

func drawn(t *testing.T, n int) (text string, code image.Image) {
	t.Helper()
	text = link.Link{
		Kind: link.Broker, Address: "broker.example.org", Secret: seal.Secret{byte(n)}.Derive("test"), Root: seal.Hash("root"),
		BOSH: "https://xmpp.example.org/http-bind", Domain: "example.org",
	}.String()
	encoded, err := PNG(text)
	if err == nil {
		code, err = png.Decode(bytes.NewReader(encoded))
	}
	if err != nil {
		t.Fatal(err)
	}
	return text, code
}

func asPNG(t *testing.T, picture image.Image) *bytes.Buffer {
	t.Helper()
	var file bytes.Buffer
	if err := png.Encode(&file, picture); err != nil {
		t.Fatal(err)
	}
	return &file
}

func TestEveryCodeDrawnIsRead(t *testing.T) {
	for n := range 40 {
		text, code := drawn(t, n)
		if got, err := Decode(asPNG(t, code)); err != nil || got != text {
			t.Errorf("code %d: %v", n, err)
		}
	}
}

func TestAPhotographIsRead(t *testing.T) {
	text, code := drawn(t, 0)
	photo := image.NewRGBA(image.Rect(0, 0, 900, 700))
	draw.Draw(photo, photo.Bounds(), image.NewUniform(color.RGBA{150, 120, 90, 255}), image.Point{}, draw.Src)
	tilted := f64.Aff3{1.05, -0.2, 260, 0.2, 1.05, 70}
	draw.BiLinear.Transform(photo, tilted, code, code.Bounds(), draw.Over, nil)
	var file bytes.Buffer
	if err := jpeg.Encode(&file, photo, &jpeg.Options{Quality: 60}); err != nil {
		t.Fatal(err)
	}
	if got, err := Decode(&file); err != nil || got != text {
		t.Error(err)
	}
}

func TestDarkAndTransparentCodesAreRead(t *testing.T) {
	for name, palette := range map[string]color.Palette{
		"light on dark":        {color.Black, color.White},
		"black on transparent": {color.Transparent, color.Black},
	} {
		text, code := drawn(t, 0)
		code.(*image.Paletted).Palette = palette
		if got, err := Decode(asPNG(t, code)); err != nil || got != text {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDecodeNamesTheFault(t *testing.T) {
	_, code := drawn(t, 0)
	whole := asPNG(t, code).Bytes()
	// A JPEG header for a picture of 65,000 pixels a side.
	huge := []byte("\xff\xd8\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00\xff\xc0\x00\x0b\x08\xfd\xe8\xfd\xe8\x01\x01\x11\x00")
	for mention, file := range map[string][]byte{
		"not a PNG or JPEG": []byte("GIF89a"),
		"cut short":         whole[:len(whole)/2],
		"no QR code":        asPNG(t, image.NewGray(image.Rect(0, 0, 60, 1))).Bytes(),
		"megapixels":        huge,
	} {
		if _, err := Decode(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("%v; want a mention of %q", err, mention)
		}
	}
}
