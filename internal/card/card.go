// Package card draws an emergency card: its code as a QR code and in type, and a
// few words for whoever finds it.
//
// Call [SVG] for a card to print, or [PNG] for one to keep on a screen.
package card

import (
	"image"
	"image/color"

	"github.com/skip2/go-qrcode"

	"github.com/ofelia-federation/ofelia/internal/episode"
)

// The size of a bank card (ISO/IEC 7810 ID-1). All lengths are in tenths of a millimetre.
const width, height = 856, 540

var (
	white = color.RGBA{0xff, 0xff, 0xff, 0xff}
	black = color.RGBA{0x00, 0x00, 0x00, 0xff}
	grey  = color.RGBA{0x99, 0x99, 0x99, 0xff}
	red   = color.RGBA{0xb0, 0x1e, 0x28, 0xff}
)

// A layout is a card in a form that either format can draw: shapes, then lines.
type layout struct {
	shapes []shape
	lines  []line
}

// A shape is some rectangles of one colour.
type shape struct {
	colour color.RGBA
	boxes  []image.Rectangle
}

// A line is text whose baseline starts at x, y.
type line struct {
	x, y, size int
	style      style
	colour     color.RGBA
	text       string
}

type style int

const (
	regular style = iota
	bold
	typewriter
)

// lay refuses a mistyped code, since nobody would notice until it was needed.
func lay(code string) (layout, error) {
	if _, err := episode.CardLocator(code); err != nil {
		return layout{}, err
	}
	modules, err := darkModules(code, image.Pt(6, 112), 330)
	if err != nil {
		return layout{}, err
	}
	const margin, column = 46, 350
	whole := image.Rect(0, 0, width, height)
	return layout{
		shapes: []shape{
			{grey, []image.Rectangle{whole}}, // its edge is the line to cut along
			{white, []image.Rectangle{whole.Inset(2)}},
			{red, []image.Rectangle{image.Rect(0, 0, width, 104)}},
			{black, modules},
		},
		lines: []line{
			{margin, 69, 46, bold, white, "Emergency medical record"},
			{column, 180, 30, bold, black, "If I cannot speak for myself,"},
			{column, 222, 28, regular, black, "call an ambulance, and give the"},
			{column, 260, 28, regular, black, "dispatcher or the crew this code."},
			{column, 358, 24, regular, black, "The card alone opens nothing."},
			{column, 392, 24, regular, black, "Only a certified service can use it."},
			{margin, 492, 44, typewriter, black, code},
		},
	}, nil
}

// darkModules fits a QR code, with its quiet zone, into a square.
func darkModules(text string, corner image.Point, side int) ([]image.Rectangle, error) {
	code, err := qrcode.New(text, qrcode.High) // a card gets scratched
	if err != nil {
		return nil, err
	}
	rows := code.Bitmap()
	size := side / len(rows)
	var boxes []image.Rectangle
	for y, row := range rows {
		for x, dark := range row {
			if dark {
				boxes = append(boxes, image.Rect(x*size, y*size, (x+1)*size, (y+1)*size).Add(corner))
			}
		}
	}
	return boxes, nil
}
