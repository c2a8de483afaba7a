package credential

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func tempFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// installed returns the path of a schema that a Debian package provides.
func installed(t *testing.T, path, debianPackage string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		testenv.Tool(t, path, debianPackage) // skips, naming the package
	}
	return path
}

func TestValidatesAgainstTheOASISSchemas(t *testing.T) {
	xmllint := testenv.Tool(t, "xmllint", "libxml2-utils")
	catalogue := tempFile(t, fmt.Sprintf(`<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
		<system systemId="http://docs.oasis-open.org/security/saml/v2.0/saml-schema-assertion-2.0.xsd" uri="%s"/>
		<system systemId="http://www.w3.org/TR/2002/REC-xmldsig-core-20020212/xmldsig-core-schema.xsd" uri="%s"/>
		<system systemId="http://www.w3.org/TR/2002/REC-xmlenc-core-20021210/xenc-schema.xsd" uri="%s"/>
		</catalog>`,
		installed(t, "/usr/share/xml/opensaml/saml-schema-assertion-2.0.xsd", "opensaml-schemas"),
		installed(t, "/usr/share/xml/xmltooling/xmldsig-core-schema.xsd", "xmltooling-schemas"),
		installed(t, "/usr/share/xml/xmltooling/xenc-schema.xsd", "xmltooling-schemas")))
	t.Setenv("XML_CATALOG_FILES", catalogue)
	validate := func(xml string) ([]byte, error) {
		return exec.Command(xmllint, "--nonet", "--noout", "--schema", "../../schema/SleepyheadCredential.xsd", tempFile(t, xml)).CombinedOutput()
	}

	for _, c := range []Credential{example(), withFilters(2)} {
		if output, err := validate(signed(c)); err != nil {
			t.Errorf("%v: %s", err, output)
		}
	}
	// Each of the three schemas is really in force.
	for _, required := range []string{"Version", "Algorithm", "Responder"} {
		output, err := validate(strings.Replace(signed(example()), " "+required+"=", " Other=", 1))
		if err == nil || !strings.Contains(string(output), "'"+required+"' is required") {
			t.Errorf("without %s: %v: %s", required, err, output)
		}
	}
}

func xmlsec(t *testing.T, command, keyFlag string, key *pem.Block, xml string) ([]byte, error) {
	t.Helper()
	return exec.Command(testenv.Tool(t, "xmlsec1", "xmlsec1"), command, "--id-attr:ID", samlNS+":Assertion",
		keyFlag, tempFile(t, string(pem.EncodeToMemory(key))), tempFile(t, xml)).CombinedOutput()
}

func TestXMLSecVerifiesOurs(t *testing.T) {
	public := &pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(signer().Public()))}
	genuine := signed(example())
	if output, err := xmlsec(t, "--verify", "--pubkey-pem", public, genuine); err != nil {
		t.Errorf("%v: %s", err, output)
	}
	for _, e := range []edit{anotherSection, reboundPrefix} {
		if output, err := xmlsec(t, "--verify", "--pubkey-pem", public, string(e.apply(t, genuine))); err == nil || !strings.Contains(string(output), "FAIL") {
			t.Errorf("%s: %v: %s", e.name, err, output)
		}
	}
}

// The template says what example does, with other prefixes, layout and defaults.
func TestWeVerifyXMLSecs(t *testing.T) {
	private := &pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(signer()))}
	template := strings.ReplaceAll(string(must(os.ReadFile("testdata/template.xml"))), "KEY-ID", linkKey.Public().ID())
	output, err := xmlsec(t, "--sign", "--privkey-pem", private, template)
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	wantCredential(t, string(output), example())
}
