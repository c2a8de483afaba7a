package samlidp_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// installed returns the path of a schema that a Debian package provides.
func installed(t *testing.T, library, name string) string {
	t.Helper()
	path := "/usr/share/xml/" + library + "/" + name
	if _, err := os.Stat(path); err != nil {
		testenv.Tool(t, path, library+"-schemas") // skips, naming the package
	}
	return path
}

// validate checks a document against OASIS's schemas and ours.
func validate(t *testing.T, xml []byte) error {
	t.Helper()
	schema := `<schema xmlns="http://www.w3.org/2001/XMLSchema">`
	for _, s := range [][2]string{
		{"http://www.w3.org/XML/1998/namespace", installed(t, "xmltooling", "xml.xsd")},
		{"http://www.w3.org/2000/09/xmldsig#", installed(t, "xmltooling", "xmldsig-core-schema.xsd")},
		{"http://www.w3.org/2001/04/xmlenc#", installed(t, "xmltooling", "xenc-schema.xsd")},
		{"urn:oasis:names:tc:SAML:2.0:protocol", installed(t, "opensaml", "saml-schema-protocol-2.0.xsd")},
		{"urn:oasis:names:tc:SAML:2.0:metadata", installed(t, "opensaml", "saml-schema-metadata-2.0.xsd")},
		{"urn:oasis:names:tc:SAML:2.0:conditions:delegation", installed(t, "opensaml", "sstc-saml-delegation.xsd")},
		{sleepyheadNS, must(filepath.Abs("../../../../schema/SleepyheadProtocol.xsd"))(t)},
	} {
		schema += fmt.Sprintf(`<import namespace="%s" schemaLocation="%s"/>`, s[0], s[1])
	}
	return run(testenv.Tool(t, "xmllint", "libxml2-utils"), "--nonet", "--noout", "--schema", file(t, schema+"</schema>"), file(t, xml))
}

// verify checks the first signature in a document, which is its root's.
func verify(t *testing.T, xml []byte) error {
	t.Helper()
	return run(testenv.Tool(t, "xmlsec1", "xmlsec1"), "--verify", "--enabled-key-data", "rsa,key-name", "--pubkey-cert-pem", file(t, operatorKey().certificatePEM()),
		"--id-attr:ID", "Response", "--id-attr:ID", "Assertion", file(t, xml))
}

func run(program string, args ...string) error {
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

// checkWithTools validates and verifies a response and its assertion, if it has
// one, and returns the assertion.
func checkWithTools(t *testing.T, response []byte) []byte {
	t.Helper()
	check(t, validate(t, response))
	check(t, verify(t, response))
	if strings.Contains(string(response), "EncryptedAssertion") {
		decrypted := filepath.Join(t.TempDir(), "decrypted")
		check(t, run(testenv.Tool(t, "xmlsec1", "xmlsec1"), "--decrypt", "--privkey-pem", file(t, serviceKey().keyPEM()), "--output", decrypted, file(t, response)))
		response = must(os.ReadFile(decrypted))(t)
	}
	element := parse(t, response).FindElement("//Assertion")
	if element == nil {
		return nil
	}
	document := etree.NewDocumentWithRoot(element)
	document.WriteSettings.CanonicalText = true
	assertion := must(document.WriteToBytes())(t)
	check(t, validate(t, assertion))
	check(t, verify(t, assertion))
	return assertion
}
