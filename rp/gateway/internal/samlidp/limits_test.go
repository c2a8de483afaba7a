package samlidp_test

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
)

func TestARequestOverALimitIsRefusedInBoundedMemory(t *testing.T) {
	p := libraryProvider(t)
	posting := func(size, relayState int) func() error {
		xml := libraryRequest("", strings.Repeat(" ", size-len(libraryRequest("", ""))))
		return func() error {
			_, err := acceptPosted(p, xml, strings.Repeat("r", relayState))
			return err
		}
	}
	check(t, posting(32<<10, 2<<10)())
	limittest.Refused(t, "too large", 2<<20, posting(32<<10+1, 0))
	limittest.Refused(t, "too large", 2<<20, posting(1<<10, 2<<10+1))

	endless := httptest.NewRequest(http.MethodPost, samlidp.SignOnPath, limittest.Endless("SAMLRequest=", "A"))
	endless.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	var deflated bytes.Buffer
	deflater := must(flate.NewWriter(&deflated, flate.BestSpeed))(t)
	must(io.CopyN(deflater, limittest.Endless("", " "), 16<<20))(t)
	check(t, deflater.Close())
	inflating := httptest.NewRequest(http.MethodGet, samlidp.SignOnPath+"?SAMLRequest="+url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes())), nil)
	for want, r := range map[string]*http.Request{"too large": endless, "usual size": inflating} {
		limittest.Refused(t, want, 8<<20, func() error {
			_, err := p.Accept(httptest.NewRecorder(), r)
			return err
		})
	}
}
