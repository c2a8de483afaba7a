package webtest

import (
	"os"
	"path/filepath"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// A look is a screen and a colour scheme.
type look struct {
	device        string
	width, height int64
	scheme        string
}

var (
	phoneLight   = look{"phone", 360, 740, "light"}
	phoneDark    = look{"phone", 360, 740, "dark"}
	desktopLight = look{"desktop", 1280, 860, "light"}
	desktopDark  = look{"desktop", 1280, 860, "dark"}
)

func (l look) String() string { return l.device + "-" + l.scheme }

// Phone narrows the window to a phone's width from now on.
func (b *Browser) Phone() {
	b.t.Helper()
	b.adopt(phoneLight)
}

func (b *Browser) adopt(l look) {
	b.t.Helper()
	run(b, chromedp.EmulateViewport(l.width, l.height))
	call(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: l.scheme},
		{Name: "prefers-reduced-motion", Value: "reduce"},
	}})
	b.look = l
}

// Screenshot saves NAME.png in the directory OFELIA_SCREENSHOTS, if that is set.
func (b *Browser) Screenshot(name string) {
	b.t.Helper()
	if dir := os.Getenv("OFELIA_SCREENSHOTS"); dir != "" {
		b.check(os.MkdirAll(dir, 0o755))
		b.check(os.WriteFile(filepath.Join(dir, name+".png"), run(b, chromedp.FullScreenshot(100)), 0o644))
	}
}
