package samlidp_test

import (
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const mellon = `
MellonLockFile "${DIR}/mellon.lock"
<Location />
  MellonEndpointPath /mellon
  MellonSecureCookie On
  MellonSPPrivateKeyFile "${DIR}/service.key"
  MellonSPCertFile "${DIR}/service.crt"
  MellonIdPMetadataFile "${DIR}/gateway.xml"
  MellonSetEnvNoPrefix NAME urn:oid:2.16.840.1.113730.3.1.241
  MellonSetEnvNoPrefix FIELD urn:ofelia:attribute:edu.field
</Location>
<Location /private>
  AuthType Mellon
  MellonEnable auth
  Require valid-user
</Location>
`

const privatePage = `<!doctype html><html lang="en"><title>Reading room</title><link rel="icon" href="data:,">
<p id="who"><!--#echo var="NAME" --> reads <!--#echo var="FIELD" --></p>`

func (w *world) testApache(t *testing.T) {
	w.start(t, gateway.SAML{})
	apache := testenv.Apache(t, testenv.ApacheSite{Modules: []string{"auth_mellon"}, Directives: mellon, Files: map[string]string{
		"service.key": serviceKey().keyPEM(), "service.crt": serviceKey().certificatePEM(),
		"gateway.xml": string(w.metadata), "www/private/index.html": privatePage,
	}})
	w.start(t, gateway.SAML{Services: []gateway.SAMLService{{
		Name: "The Reading Room", Metadata: file(t, newVisitor(t).get(apache+"/mellon/metadata").body), Attributes: []string{"name", "edu.field"},
	}}})
	wallet := must(w.Wallet(t.Context(), "student", w.University))(t)

	b := webtest.Open(t, apache+"/private/")
	b.Expect("h1", "Sign in to The Reading Room")
	b.Press("name=Show it as text")
	b.Type("#pairing-code", approve(t, wallet, b.Text(".link"), walletsim.Approval{}).PairingCode+"\n")
	b.Expect("#who", "Inês Valadão reads Cartography")

	// Without the page's script, the button does it. The session spares a scan, and the value is new.
	w.University.Data.Set("student", "edu.field", "Hydrography")
	scripts := func(on bool) {
		must(chromedp.Call(b.Context(), emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: !on}))(t)
	}
	scripts(false)
	b.Load(apache + "/mellon/login?ReturnTo=/private/")
	scripts(true) // for the test's own; the page's is not run late
	b.Expect("h1", "Return to The Reading Room")
	b.Audit("saml-return")
	b.Press("name=Continue")
	b.Expect("#who", "reads Hydrography")
}
