package card

import (
	"bytes"
	"image"
	"image/draw"
	"image/png"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/gomonobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// scale is the pixels in a tenth of a millimetre.
const scale = 2

var pngFonts = map[style][]byte{regular: goregular.TTF, bold: gobold.TTF, typewriter: gomonobold.TTF}

// PNG returns the card with this code, 1712 by 1080 pixels.
func PNG(code string) ([]byte, error) {
	card, err := lay(code)
	if err != nil {
		return nil, err
	}
	picture := image.NewRGBA(image.Rect(0, 0, width*scale, height*scale))
	for _, s := range card.shapes {
		for _, box := range s.boxes {
			draw.Draw(picture, image.Rectangle{box.Min.Mul(scale), box.Max.Mul(scale)}, image.NewUniform(s.colour), image.Point{}, draw.Src)
		}
	}
	for _, l := range card.lines {
		if err := l.drawOn(picture); err != nil {
			return nil, err
		}
	}
	var file bytes.Buffer
	err = png.Encode(&file, picture)
	return file.Bytes(), err
}

func (l line) drawOn(picture draw.Image) error {
	typeface, err := opentype.Parse(pngFonts[l.style])
	if err != nil {
		return err
	}
	// At 72 dots an inch, a point is a pixel.
	face, err := opentype.NewFace(typeface, &opentype.FaceOptions{Size: float64(l.size * scale), DPI: 72})
	if err != nil {
		return err
	}
	pen := font.Drawer{Dst: picture, Src: image.NewUniform(l.colour), Face: face, Dot: fixed.P(l.x*scale, l.y*scale)}
	pen.DrawString(l.text)
	return face.Close()
}
