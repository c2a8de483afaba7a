package card_test

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/card"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func drawn(t *testing.T, draw func(string) ([]byte, error)) (code string, file []byte) {
	t.Helper()
	code = episode.CardCode(seal.NewKey().Public())
	file, err := draw(code)
	if err != nil {
		t.Fatal(err)
	}
	return code, file
}

func TestThePNGScans(t *testing.T) {
	code, picture := drawn(t, card.PNG)
	if got, err := qr.Decode(bytes.NewReader(picture)); err != nil || got != code {
		t.Errorf("scanned %q (%v), want %q", got, err, code)
	}
}

func TestTheSVGScansUnderAStrictPolicy(t *testing.T) {
	code, svg := drawn(t, card.SVG)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'")
		w.Header().Set("Content-Type", "image/svg+xml")
		_, _ = w.Write(svg)
	}))
	defer server.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Tool(t, "chromium", "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(time.Minute))...)
	defer cancel()
	ctx, cancel = chromedp.NewContext(ctx)
	defer cancel()
	if _, err := chromedp.Run(ctx, chromedp.Navigate(server.URL)); err != nil {
		t.Fatal(err)
	}
	picture, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
	if err != nil {
		t.Fatal(err)
	}
	if got, err := qr.Decode(bytes.NewReader(picture)); err != nil || got != code {
		t.Errorf("scanned %q (%v), want %q", got, err, code)
	}
}

func TestTheSVGIsABankCardThatStandsAlone(t *testing.T) {
	code, svg := drawn(t, card.SVG)
	for _, want := range []string{`width="85.6mm" height="54mm"`, ">" + code + "</text>"} {
		if !bytes.Contains(svg, []byte(want)) {
			t.Errorf("it lacks %s", want)
		}
	}
	allowed := strings.Fields("svg title path text xmlns width height viewBox role fill d x y font-size font-family font-weight")
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		if element, ok := token.(xml.StartElement); ok {
			for _, a := range append(element.Attr, xml.Attr{Name: element.Name}) {
				if !slices.Contains(allowed, a.Name.Local) {
					t.Errorf("it uses %s", a.Name.Local)
				}
			}
		}
	}
}

func TestOnlyACardsCodeIsDrawn(t *testing.T) {
	for _, code := range []string{"", "<script>", "00000-00000-00000-00000-00000"} {
		_, svgErr := card.SVG(code)
		if _, pngErr := card.PNG(code); svgErr == nil || pngErr == nil {
			t.Errorf("%q was drawn: %v, %v", code, svgErr, pngErr)
		}
	}
}
