package queue

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "redraw the plot in docs/images")

func TestThePlotIsCurrent(t *testing.T) {
	const path = "../../docs/images/overhead.svg"
	drawn := plotOverhead(t)
	if *update {
		if err := os.WriteFile(path, []byte(drawn), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// Git may have changed the line endings on Windows.
	if kept, err := os.ReadFile(path); err != nil || strings.ReplaceAll(string(kept), "\r", "") != drawn {
		t.Errorf("%s is out of date (%v); run go test ./internal/queue -run Plot -update", path, err)
	}
}

// The plot paints its own background, since a page's theme need not be the system's.
const plotFrame = `<svg xmlns="http://www.w3.org/2000/svg" width="760" height="440" viewBox="0 0 760 440" role="img" font-family="sans-serif" font-size="13" text-anchor="middle">
<title>Message overhead against event rate, for 5 to 35 notifiers</title>
<style>
rect { fill: #fff } text { fill: #1f2328 } line { stroke: #d8dee4 } polyline { fill: none; stroke: #0b62c4; stroke-width: 2 }
@media (prefers-color-scheme: dark) { rect { fill: #0d1117 } text { fill: #e6edf3 } line { stroke: #30363d } polyline { stroke: #58a6ff } }
</style>
<rect width="760" height="440"/>
<text x="400" y="28" font-size="15" font-weight="bold">10 subscribers, K = 100, μ = 1.25 a minute, c notifiers</text>
<text x="400" y="426">Events a minute</text>
<text transform="translate(22 215) rotate(-90)">Messages, 6 + 2L</text>
%s</svg>
`

func plotOverhead(t *testing.T) string {
	const (
		topRate, topMessages = 5, 220
		samples              = 250
		labelAt              = 150 // messages; the curves are steep and well apart there
	)
	x := func(rate float64) float64 { return 70 + 660*rate/topRate }
	y := func(messages float64) float64 { return 380 - 330*messages/topMessages }

	var svg strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	const gridLine = `<line x1="%.0f" y1="%.0f" x2="%.0f" y2="%.0f"/>`
	for rate := 0.0; rate <= topRate; rate++ {
		draw(gridLine+`<text x="%.0f" y="400">%g</text>`, x(rate), y(0), x(rate), y(topMessages), x(rate), rate)
	}
	for messages := 0.0; messages <= topMessages; messages += 50 {
		draw(gridLine+`<text x="62" y="%.0f" text-anchor="end">%g</text>`, x(0), y(messages), x(topRate), y(messages), y(messages)+4, messages)
	}
	for notifiers := 5; notifiers <= 35; notifiers += 5 {
		var points []string
		var labelRate float64
		for i := 1; i <= samples; i++ {
			rate := topRate * float64(i) / samples
			messages := solve(t, Model{Rate: rate, Subscribers: 10, Notifiers: notifiers, ServiceRate: 1.25, Capacity: 100}).Messages
			points = append(points, fmt.Sprintf("%.2f,%.1f", x(rate), y(messages)))
			if messages < labelAt {
				labelRate = rate
			}
		}
		draw(`<polyline points="%s"/>`, strings.Join(points, " "))
		draw(`<text x="%.0f" y="%.0f" text-anchor="end">c = %d</text>`, x(labelRate)-6, y(labelAt)-8, notifiers)
	}
	return fmt.Sprintf(plotFrame, &svg)
}
