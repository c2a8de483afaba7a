package demo

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// A browser is Chromium with one tab. Its methods name an element by a CSS
// selector, after "FRAME >>" for one in a frame, and wait until it is visible.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu         sync.Mutex
	complaints []string
}

// newBrowser fails the test if any page logs a warning or an error, which is
// also how Chromium reports a breach of the content security policy.
func newBrowser(t *testing.T) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Tool(t, "chromium", "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("hide-scrollbars", true),
	)
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, kill := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &browser{t: t, ctx: ctx}

	var listening sync.WaitGroup
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err == nil && (m.IsException() || m.Type == "error" || m.Type == "warning") {
				b.mu.Lock()
				b.complaints = append(b.complaints, m.Text+" at "+m.URL)
				b.mu.Unlock()
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		kill()
		stop()
		listening.Wait()
		for _, complaint := range b.complaints {
			t.Errorf("the browser complained: %s", complaint)
		}
	})
	t.Cleanup(func() {
		if t.Failed() {
			b.keep("failure")
		}
	})
	b.screen(1440, 860, "light")
	return b
}

// expectComplaint waits for one complaint that the test has provoked, and excuses it.
func (b *browser) expectComplaint(text string) {
	b.t.Helper()
	testenv.Eventually(b.t, "a complaint of "+text, func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		i := slices.IndexFunc(b.complaints, func(c string) bool { return strings.Contains(c, text) })
		if i >= 0 {
			b.complaints = slices.Delete(b.complaints, i, i+1)
		}
		return i >= 0
	})
}

func run[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func (b *browser) screen(width, height int64, scheme string) {
	b.t.Helper()
	run(b, chromedp.EmulateViewport(width, height))
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		b.t.Fatal(err)
	}
}

// on waits for an element, and evaluates a script in which it is e.
func on[T any](b *browser, selector, script string) T {
	b.t.Helper()
	find := fmt.Sprintf("document.querySelector(%q)", selector)
	if frame, inner, ok := strings.Cut(selector, " >> "); ok {
		find = fmt.Sprintf("document.getElementById(%q)?.contentDocument?.querySelector(%q)", frame, inner)
	}
	var result []T
	testenv.Eventually(b.t, selector, func() bool {
		result = run(b, chromedp.Evaluate[[]T](fmt.Sprintf("(e => e?.checkVisibility() ? [%s] : [])(%s)", script, find)))
		return len(result) > 0
	})
	return result[0]
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return on[string](b, selector, "e.innerText")
}

func (b *browser) expect(selector string, texts ...string) {
	b.t.Helper()
	testenv.Eventually(b.t, fmt.Sprintf("%s to show %q", selector, texts), func() bool {
		shown := b.text(selector)
		return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(shown, text) })
	})
}

// press sends keys to an element. The story is played with no mouse, to show that it can be.
func (b *browser) press(selector, keys string) {
	b.t.Helper()
	if !on[bool](b, selector, "(e.focus(), e.select?.(), e.ownerDocument.activeElement === e)") {
		b.t.Fatalf("%s does not take the keyboard's focus", selector)
	}
	run(b, chromedp.KeyEvent(keys))
}

// codeOnScreen decodes the QR code in a screenshot of the whole window.
func (b *browser) codeOnScreen() string {
	b.t.Helper()
	b.expect("#scan")
	link, err := qr.Decode(bytes.NewReader(run(b, chromedp.CaptureScreenshot())))
	if err != nil {
		b.t.Fatal(err)
	}
	if text := on[string](b, "site >> #code", `e.querySelector(".link").textContent`); text != link {
		b.t.Fatal("the QR code and the text beside it differ")
	}
	return link
}

// keep saves a screenshot in the directory OFELIA_SCREENSHOTS, if that is set.
func (b *browser) keep(name string) {
	b.t.Helper()
	if dir := os.Getenv("OFELIA_SCREENSHOTS"); dir != "" {
		if err := os.WriteFile(filepath.Join(dir, name+".png"), run(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
			b.t.Error(err)
		}
	}
}
