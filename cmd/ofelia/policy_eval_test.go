package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPolicyEval(t *testing.T) {
	const (
		xmlns   = ` xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"`
		denying = `<Policy` + xmlns + ` PolicyId="closed" RuleCombiningAlgId="urn:oasis:names:tc:xacml:1.0:rule-combining-algorithm:first-applicable">
			<Target/><Rule RuleId="all" Effect="Deny"/></Policy>`
		referring = `<PolicySet` + xmlns + ` PolicySetId="top" PolicyCombiningAlgId="urn:oasis:names:tc:xacml:1.0:policy-combining-algorithm:first-applicable">
			<Target/><PolicyIdReference>closed</PolicyIdReference></PolicySet>`
		denied = "<Decision>Deny</Decision>"
	)
	t.Chdir(t.TempDir())
	for name, content := range map[string]string{
		"request.xml":              `<Request` + xmlns + `/>`,
		"cut.xml":                  `<Request` + xmlns + `>`,
		"broken.xml":               strings.Replace(denying, "Deny", "Forbid", 1),
		"top.xml":                  referring,
		"a,b/closed.XML":           denying,
		"a,b/notes.txt":            "not XML",
		"site/top.xml":             referring,
		"site/Policies/top.xml":    referring,
		"site/Policies/closed.xml": denying,
	} {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for line, want := range map[string]struct {
		status         int
		stdout, stderr string
	}{
		"a,b/closed.XML request.xml":                {exitDone, denied, ""},
		"a,b/closed.XML request.xml --json":         {exitDone, `"decision":"Deny"`, ""},
		"top.xml request.xml --with a,b":            {exitDone, denied, ""},
		"top.xml request.xml --with a,b/closed.XML": {exitDone, denied, ""},
		"site/top.xml request.xml":                  {exitDone, denied, ""},
		"site/Policies/top.xml request.xml":         {exitDone, denied, ""},
		"top.xml request.xml":                       {exitFailed, "", `top.xml:2: no Policy "closed"`},
		"top.xml request.xml --with absent":         {exitFailed, "", "absent"},
		"top.xml request.xml --with broken.xml":     {exitFailed, "", `broken.xml:2: Effect is "Forbid"`},
		"request.xml top.xml":                       {exitFailed, "", "should be <Policy> or <PolicySet>"},
		"site/top.xml cut.xml":                      {exitFailed, "status:syntax-error", "cut.xml:1: malformed XML"},
		"site/top.xml cut.xml --json":               {exitFailed, `{"error":"failed"`, "cut.xml:1: malformed XML"},
		"top.xml":                                   {exitUsage, "", "<request>"},
	} {
		var stdout, stderr bytes.Buffer
		status := run(t.Context(), strings.Fields("policy eval "+line), &stdout, &stderr)
		says := func(got *bytes.Buffer, part string) bool {
			return strings.Contains(got.String(), part) && (part != "" || got.Len() == 0)
		}
		if status != want.status || !says(&stdout, want.stdout) || !says(&stderr, want.stderr) {
			t.Errorf("%s: status %d: %s%s", line, status, &stdout, &stderr)
		}
	}
}
