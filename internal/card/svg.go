package card

import (
	"bytes"
	"fmt"
	"html"
	"image/color"
)

var svgFonts = map[style]string{
	regular:    `font-family="Helvetica, Arial, sans-serif"`,
	bold:       `font-family="Helvetica, Arial, sans-serif" font-weight="bold"`,
	typewriter: `font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-weight="bold"`,
}

// SVG returns the card with this code, 85.6 by 54 mm. It has no style sheet and
// refers to nothing else, so it displays under any content security policy.
func SVG(code string) ([]byte, error) {
	card, err := lay(code)
	if err != nil {
		return nil, err
	}
	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%gmm" height="%gmm" viewBox="0 0 %d %d" role="img">`+"\n",
		width/10.0, height/10.0, width, height)
	fmt.Fprintf(&svg, "<title>Emergency card %s</title>\n", html.EscapeString(code))
	for _, s := range card.shapes {
		// One path, so that no seam shows between a QR code's modules.
		fmt.Fprintf(&svg, `<path fill="%s" d="`, hex(s.colour))
		for _, box := range s.boxes {
			fmt.Fprintf(&svg, "M%d %dH%dV%dH%dz", box.Min.X, box.Min.Y, box.Max.X, box.Max.Y, box.Min.X)
		}
		svg.WriteString("\"/>\n")
	}
	for _, l := range card.lines {
		fmt.Fprintf(&svg, `<text x="%d" y="%d" font-size="%d" %s fill="%s">%s</text>`+"\n",
			l.x, l.y, l.size, svgFonts[l.style], hex(l.colour), html.EscapeString(l.text))
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes(), nil
}

func hex(c color.RGBA) string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }
