package webtest

import (
	"bytes"
	"image"
	"image/jpeg"
	_ "image/png" // QR codes are PNG files
	"os"

	"golang.org/x/image/draw"
)

// ShowCamera holds a PNG or JPEG picture before the camera that all windows
// share. Call it before the page turns the camera on; until then there is none.
func (b *Browser) ShowCamera(picture []byte) {
	b.t.Helper()
	source, _, err := image.Decode(bytes.NewReader(picture))
	b.check(err)

	frame := image.NewRGBA(image.Rect(0, 0, 960, 720))
	draw.Draw(frame, frame.Rect, image.White, image.Point{}, draw.Src)
	size, room := source.Bounds().Size(), frame.Rect.Size()
	scale := min(float64(room.X)/float64(size.X), float64(room.Y)/float64(size.Y))
	size = image.Pt(int(scale*float64(size.X)), int(scale*float64(size.Y)))
	centred := image.Rectangle{Max: size}.Add(room.Sub(size).Div(2))
	draw.NearestNeighbor.Scale(frame, centred, source, source.Bounds(), draw.Over, nil)

	// One JPEG is a Motion JPEG film, which Chromium plays in a loop.
	var film bytes.Buffer
	b.check(jpeg.Encode(&film, frame, &jpeg.Options{Quality: 90}))
	b.check(os.WriteFile(b.camera, film.Bytes(), 0o600))
}
