// Package qr draws QR codes, and finds them in pictures.
package qr

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	_ "image/jpeg" // photographs
	_ "image/png"  // screenshots
	"io"

	"github.com/makiuchi-d/gozxing"
	zxingqr "github.com/makiuchi-d/gozxing/qrcode"
	"github.com/skip2/go-qrcode"
	"golang.org/x/image/draw"
)

const (
	maxFileSize = 32 << 20
	maxPixels   = 64 << 20
	moduleSize  = 6 // pixels
)

// PNG returns text as a QR code, with its quiet zone.
func PNG(text string) ([]byte, error) {
	return qrcode.Encode(text, qrcode.Medium, -moduleSize)
}

// Terminal returns text as a QR code in block characters, for a dark terminal.
func Terminal(text string) (string, error) {
	code, err := qrcode.New(text, qrcode.Low)
	if err != nil {
		return "", err
	}
	return code.ToSmallString(false), nil
}

// Decode returns the text of the QR code in a PNG or JPEG picture.
func Decode(picture io.Reader) (string, error) {
	content, err := io.ReadAll(io.LimitReader(picture, maxFileSize+1))
	if err != nil {
		return "", err
	}
	size, _, err := image.DecodeConfig(bytes.NewReader(content))
	if err != nil {
		return "", errors.New("this is not a PNG or JPEG picture; save it as one, or give the code as text")
	}
	if len(content) > maxFileSize || int64(size.Width)*int64(size.Height) > maxPixels {
		return "", fmt.Errorf("the picture is over %d MiB or %d megapixels; crop it to the QR code", maxFileSize>>20, maxPixels>>20)
	}
	decoded, _, err := image.Decode(bytes.NewReader(content))
	if err != nil {
		return "", errors.New("the picture is damaged or cut short; save it again")
	}

	// The detector can miss a code at one size that it finds at the next.
	const longest = 4096
	side := float64(max(size.Width, size.Height))
	for _, scale := range []float64{1, 0.5, 1.5, 0.75, 2, 0.25, 3} {
		if scale > 1 && scale*side > longest {
			continue
		}
		if text, ok := search(onWhite(decoded, scale)); ok {
			return text, nil
		}
	}
	return "", errors.New("no QR code was found in the picture; crop it to the whole code with some margin, or give the code as text")
}

// onWhite returns a picture scaled, in grey, with white for what is transparent.
func onWhite(picture image.Image, scale float64) image.Image {
	bounds := picture.Bounds()
	grey := image.NewGray(image.Rect(0, 0, max(1, int(float64(bounds.Dx())*scale)), max(1, int(float64(bounds.Dy())*scale))))
	draw.Draw(grey, grey.Bounds(), image.NewUniform(color.White), image.Point{}, draw.Src)
	draw.ApproxBiLinear.Scale(grey, grey.Bounds(), picture, bounds, draw.Over, nil)
	return grey
}

func search(picture image.Image) (string, bool) {
	luminance := gozxing.NewLuminanceSourceFromImage(picture)
	for _, source := range []gozxing.LuminanceSource{luminance, luminance.Invert()} {
		bitmap, err := gozxing.NewBinaryBitmap(gozxing.NewHybridBinarizer(source))
		if err != nil {
			continue
		}
		for _, hint := range []gozxing.DecodeHintType{gozxing.DecodeHintType_TRY_HARDER, gozxing.DecodeHintType_PURE_BARCODE} {
			if result, err := zxingqr.NewQRCodeReader().Decode(bitmap, map[gozxing.DecodeHintType]any{hint: true}); err == nil {
				return result.GetText(), true
			}
		}
	}
	return "", false
}
