package p3p

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

const (
	usualTerms = `<PURPOSE><current/></PURPOSE><RECIPIENT><ours/></RECIPIENT><RETENTION><stated-purpose/></RETENTION>`
	birthDate  = `<DATA-GROUP><DATA ref="#user.bdate"/></DATA-GROUP>`
)

// policyOf puts each statement on a line of its own, from line 2.
func policyOf(statements ...string) string {
	return `<POLICY name="shop"><ENTITY><DATA-GROUP><DATA ref="#business.name">Quay Wines</DATA></DATA-GROUP></ENTITY>` +
		"\n<STATEMENT>" + strings.Join(statements, "</STATEMENT>\n<STATEMENT>") + "</STATEMENT></POLICY>"
}

var shop = policyOf(usualTerms + birthDate)

func shopWith(old, replacement string) string { return strings.ReplaceAll(shop, old, replacement) }

func mustParse(t *testing.T, text string) Policy {
	t.Helper()
	policies, err := Parse("p.xml", []byte(text))
	if err != nil || len(policies) != 1 {
		t.Fatalf("%d policies (%v) in %s", len(policies), err, text)
	}
	return policies[0]
}

func TestPublishedPolicies(t *testing.T) {
	for file, want := range map[string]struct {
		entity          string
		statements      int
		email, keptFor  string
		attributesCount int
	}{
		"healthcare-gov.xml": {"U.S. Department of Health & Human Services", 1, "", "", 0},
		"qbit-celestic.xml":  {"Qbit Mexhico", 6, "current admin develop tailoring ours public", "indefinitely", 4},
		"xpressengine.xml":   {"XE", 3, "individual-decision develop historical individual-analysis other-purpose contact ours", "legal-requirement", 4},
	} {
		policies, err := Read(testenv.Shared(t, "data", "p3p", file))
		if err != nil {
			t.Fatal(err)
		}
		p := policies[0]
		uses, _ := p.Attributes()
		email := uses["email"].Terms
		if p.Entity != want.entity || len(p.Statements) != want.statements || len(uses) != want.attributesCount ||
			strings.Join(slices.Concat(email.Purposes, email.Recipients), " ") != want.email || email.Retention != want.keptFor {
			t.Errorf("%s: %q has %d statements, and uses %+v", file, p.Entity, len(p.Statements), uses)
		}
	}
}

var sameAsShop = []string{
	"<POLICIES>" + shop + "</POLICIES>",
	`<META xmlns="http://www.w3.org/2001/09/P3Pv1"><POLICY-REFERENCES><POLICY-REF about="#shop"/></POLICY-REFERENCES><POLICIES>` + shop + "</POLICIES></META>",
	shopWith("<POLICY ", `<POLICY xmlns="http://www.w3.org/2000/12/P3Pv1" `),
	shopWith("<POLICY ", `<POLICY xmlns:x="urn:x" x:name="other" `),
	shopWith("<current/>", `<p:current xmlns:p="http://www.w3.org/2002/01/P3Pv1" required="always"/><current required="opt-in"/>`),
	`<!DOCTYPE POLICY [<!ELEMENT ENTITY ANY>]>` + shop,
	shopWith("STATEMENT", "statement"),
	shopWith("\n", "\r"),
	shopWith("\n", "\r\n"),
	shopWith("Quay Wines", "Quay&nbsp;Wines"),
	shopWith(usualTerms, `<EXTENSION><PURPOSE><contact/></PURPOSE></EXTENSION>`+usualTerms),
	shopWith(birthDate, `<EXTENSION><data-group><datatype><user><bdate/></user></datatype></data-group></EXTENSION>`),
	shopWith(birthDate, birthDate+`<EXTENSION><datatype><user><bdate/></user></datatype></EXTENSION>`),
	"\ufeff" + `<?xml version="1.0" encoding="ISO-8859-1"?>` + shop,
	`<?xml version="1.0" encoding="UTF-16"?>` + shop,
}

func TestFormsOfOnePolicy(t *testing.T) {
	want := mustParse(t, shop)
	for _, text := range sameAsShop {
		if got := mustParse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s\ngives %+v", text, got)
		}
	}
}

func TestAccentsAreComposed(t *testing.T) {
	if got := mustParse(t, shopWith("Quay Wines", "Cafe\u0301")).Entity; got != "Caf\u00e9" {
		t.Errorf("got %+q", got)
	}
}

func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		declared, entity string
		encoding         encoding.Encoding
	}{
		{"ISO-8859-1", "Café €", charmap.Windows1252},
		{"euc-kr", "포도주", korean.EUCKR},
		{"IBM437", "Café", charmap.CodePage437},
		{"UTF-8", "Café", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		{"UTF-16", "Café", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
		{"UTF-32", "Café", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	} {
		text, err := c.encoding.NewEncoder().String(`<?xml version="1.0" encoding="` + c.declared + `"?>` + shopWith("Quay Wines", c.entity))
		if got := mustParse(t, text).Entity; err != nil || got != c.entity {
			t.Errorf("%s: got %q (%v)", c.declared, got, err)
		}
	}
}

var refusals = map[string]string{
	"":                                  "1: the file has no XML",
	`CP="NOI DSP COR"`:                  "1: the file has no XML",
	"<html/>":                           "1: this is not P3P",
	`<Policy xmlns="urn:oasis:xacml"/>`: "1: this is not P3P",
	"<POLICIES/>":                       "1: the file has no POLICY",
	"<POLICY/>":                         "1: the POLICY has no STATEMENT",
	shop + shop:                         "2: there is a second root",
	shop[:len(shop)-9]:                  "2: the XML is not well formed",
	strings.Repeat("<META>", 33):        "1: elements are nested",
	"<META>\n<POLICY-REF about='policy.xml#a'/></META>":          `2: this file only refers to a policy elsewhere ("policy.xml#a")`,
	"\n<!DOCTYPE POLICY [<!ENTITY a 'b'>]>" + shop:               "2: entity declarations",
	`<?xml version="1.0" encoding="runic"?>` + shop:              "1: unknown encoding",
	shopWith("bdate", "b\xe9"):                                   "2: the text is not in the file's encoding",
	shopWith("<ours/>", "<friends/>"):                            "2: unknown recipient <friends>",
	shopWith("<ours/>", "<ours/>public"):                         "2: RECIPIENT holds text",
	shopWith("<stated-purpose/>", "<ever/>"):                     "2: unknown retention <ever>",
	shopWith("<stated-purpose/>", ""):                            "2: the STATEMENT names no RETENTION",
	shopWith("<current/>", ""):                                   "2: the STATEMENT names no PURPOSE",
	shopWith("<current/>", "<current/>contact"):                  "2: PURPOSE holds text",
	shopWith("<current/>", `<current required="maybe"/>`):        `2: required is "maybe"`,
	shopWith("<current/>", `<current required="" required=""/>`): "2: the attribute required is given twice",
	shopWith("PURPOSE", "PURPOSES"):                              "2: <purposes> cannot stand",
	shopWith("STATEMENT", "STATMENT"):                            "2: <statment> holds terms",
	shopWith(`ref="#user.bdate"`, ""):                            "2: a DATA-GROUP holds",
}

func TestRefusals(t *testing.T) {
	for text, want := range refusals {
		if _, err := Parse("p.xml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), "p.xml:"+want) {
			t.Errorf("%s\ngot %v, want %s", text, err, want)
		}
	}
}

func TestOversizedFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.xml")
	if err := os.WriteFile(path, []byte(shop+strings.Repeat(" ", maxSize)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "larger than 4 MiB") {
		t.Errorf("got %v", err)
	}
}
