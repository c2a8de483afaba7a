package samlidp_test

import (
	"encoding/xml"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/crewjam/saml"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A world is a federation with a gateway, which is certified as an ambulance.
type world struct {
	*testfed.Federation
	url      string
	gateway  atomic.Pointer[gateway.Gateway]
	metadata []byte
	entity   *saml.EntityDescriptor
}

func TestThroughAGateway(t *testing.T) {
	crew := trust.Member{Name: "Ambulance 3", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "ambulance"}
	w := &world{Federation: testfed.New(t, testfed.Options{Emergency: true, Extra: []testfed.Member{{Name: "gateway", Member: crew}}})}
	w.url = webtest.Serve(t, http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		w.gateway.Load().Handler().ServeHTTP(rw, r)
	}))
	t.Run("keys", w.testKeys)
	t.Run("configuration", w.testConfiguration)
	t.Run("sign-on", w.testSignOn)
	t.Run("bad requests", w.testBadRequests)
	t.Run("emergency", w.testEmergency)
	t.Run("Apache", w.testApache)
}

func (w *world) config(settings gateway.SAML) gateway.Config {
	return gateway.Config{Config: w.NewParty("gateway").Config, Web: config.Web{URL: w.url}, Gateway: gateway.Settings{SAML: &settings}}
}

// start starts the gateway, or starts it again, on the same database.
func (w *world) start(t *testing.T, settings gateway.SAML) {
	t.Helper()
	stop := func() {
		if running := w.gateway.Swap(nil); running != nil {
			check(t, running.Close())
		}
	}
	stop()
	w.gateway.Store(must(gateway.Open(t.Context(), w.config(settings)))(t))
	t.Cleanup(stop)
	w.metadata, w.entity = []byte(newVisitor(t).get(w.url+samlidp.MetadataPath).body), new(saml.EntityDescriptor)
	check(t, xml.Unmarshal(w.metadata, w.entity))
}

// serve starts the gateway for some services, with the operator's key.
func (w *world) serve(t *testing.T, services ...gateway.SAMLService) {
	t.Helper()
	w.start(t, gateway.SAML{Certificate: file(t, operatorKey().certificatePEM()), Key: file(t, operatorKey().keyPEM()), Services: services})
}

// A visitor is a browser with no script.
type visitor struct {
	t      *testing.T
	client *http.Client
}

// A page is where a visitor ended up.
type page struct {
	status    int
	url, body string
	header    http.Header
}

func newVisitor(t *testing.T) *visitor {
	return &visitor{t, &http.Client{Jar: must(cookiejar.New(nil))(t)}}
}

func (v *visitor) get(address string) page {
	v.t.Helper()
	return v.do(must(http.NewRequest(http.MethodGet, address, nil))(v.t))
}

func (v *visitor) post(address string, form url.Values) page {
	v.t.Helper()
	request := must(http.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode())))(v.t)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return v.do(request)
}

func (v *visitor) do(request *http.Request) page {
	v.t.Helper()
	response, err := v.client.Do(request)
	check(v.t, err)
	defer response.Body.Close()
	return page{response.StatusCode, response.Request.URL.String(), string(must(io.ReadAll(response.Body))(v.t)), response.Header}
}

// after returns the text or the attribute's value that follows some HTML, or "".
func (p page) after(markup string) string {
	if found := regexp.MustCompile(regexp.QuoteMeta(markup) + `([^"<]*)`).FindStringSubmatch(p.body); found != nil {
		return html.UnescapeString(found[1])
	}
	return ""
}

func (p page) link() string     { return p.after(`<code class="link">`) }
func (p page) response() string { return p.after(`name="SAMLResponse" value="`) }

func (p page) wantFault(t *testing.T, text string) {
	t.Helper()
	if p.status != http.StatusBadRequest || !strings.Contains(p.after(`role="alert">`), text) || strings.Contains(p.body, "<form") {
		t.Errorf("got %d %s, want a refusal with %q and no form", p.status, p.body, text)
	}
}

// approve scans a link, and returns the approved request.
func approve(t *testing.T, wallet *testfed.Wallet, link string, approval walletsim.Approval) walletsim.Request {
	t.Helper()
	scanned := must(wallet.Scan(t.Context(), link))(t)
	return must(wallet.Approve(t.Context(), scanned.ID, approval))(t)
}

// signIn goes on from the page with the code, and also returns the request's ID.
func (v *visitor) signIn(code page, wallet *testfed.Wallet, approval walletsim.Approval) (page, string) {
	v.t.Helper()
	await := func(markup string) {
		testenv.Eventually(v.t, markup, func() bool { return strings.Contains(v.get(code.url).body, markup) })
	}
	request := approve(v.t, wallet, code.link(), approval)
	await(`id="pairing"`)
	v.post(code.url+"?do=confirm", url.Values{"code": {request.PairingCode}})
	await(`id="approved"`)
	return v.get(code.url + "/continue"), request.ID
}

func file[T string | []byte](t *testing.T, content T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}
