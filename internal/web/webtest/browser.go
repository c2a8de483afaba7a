package webtest

import (
	"context"
	_ "embed"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// probe runs in every page. What the debugger injects is exempt from a page's
// content security policy, so the policy stays in force for the page itself.
//
//go:embed static/probe.js
var probe string

// lifetime only ever ends a browser that has hung.
const lifetime = 10 * time.Minute

// A Browser is one window of Chromium. It fails the test if a page breaches its
// content security policy, throws, or logs an error or a warning. Use it from
// the goroutine of the test that opened it.
type Browser struct {
	t          *testing.T
	ctx        context.Context
	camera     string
	look       look
	complaints *complaints
}

// Open starts Chromium, which stops with the test, and loads a page at desktop width.
func Open(t *testing.T, url string) *Browser {
	t.Helper()
	camera := filepath.Join(t.TempDir(), "camera.mjpeg")
	ctx, stop := context.WithTimeout(context.Background(), lifetime)
	t.Cleanup(stop)
	ctx, kill := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Tool(t, "chromium", "chromium")),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		// Chromium would otherwise render pages of its own, and a spare, that no test sees.
		chromedp.Flag("disable-features", "Translate,SpareRendererForSitePerProcess,PreloadTopChromeWebUI,InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("use-fake-ui-for-media-stream", true),
		chromedp.Flag("use-fake-device-for-media-stream", true),
		chromedp.Flag("use-file-for-fake-video-capture", camera),
	)...)
	t.Cleanup(kill)
	return openWindow(ctx, t, camera, url)
}

// Another loads a page in a new window with cookies of its own. It is much
// cheaper than [Open], and both windows stay live.
func (b *Browser) Another(url string) *Browser {
	b.t.Helper()
	return openWindow(b.ctx, b.t, b.camera, url, chromedp.WithNewBrowserContext(), chromedp.WithNewWindow(true))
}

func openWindow(ctx context.Context, t *testing.T, camera, url string, options ...chromedp.ContextOption) *Browser {
	t.Helper()
	ctx, closeWindow := chromedp.NewContext(ctx, options...)
	t.Cleanup(closeWindow)
	b := &Browser{t: t, ctx: ctx, camera: camera, complaints: listen(ctx)}
	t.Cleanup(func() {
		for _, complaint := range b.complaints.take(ctx) {
			t.Errorf("the browser complained: %s", complaint)
		}
		if t.Failed() {
			b.Screenshot("failure")
		}
	})
	call(b, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: probe})
	call(b, page.SetInterceptFileChooserDialog, page.SetInterceptFileChooserDialogParams{Enabled: true})
	call(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	b.adopt(desktopLight)
	b.Load(url)
	return b
}

// Load goes to another page.
func (b *Browser) Load(url string) {
	b.t.Helper()
	run(b, chromedp.Navigate(url))
}

// Context is for the chromedp actions that Browser has no method for.
func (b *Browser) Context() context.Context { return b.ctx }

func run[T any](b *Browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, action)
	b.check(err)
	return result
}

func call[P, R any](b *Browser, command cdp.Command[P, R], params P) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, command, params)
	b.check(err)
}

func (b *Browser) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}
