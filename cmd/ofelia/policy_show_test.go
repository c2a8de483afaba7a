package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func showPolicy(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	return run(t.Context(), append([]string{"policy", "show"}, args...), &out, &errs), out.String(), errs.String()
}

func TestPolicyShowAsJSON(t *testing.T) {
	for file, wantLast := range map[string]string{
		"healthcare-gov.xml": `["admin","develop","individual-analysis"] ["ours"] "legal-requirement" []`,
		"qbit-celestic.xml":  `["current","tailoring"] ["ours","public"] "indefinitely" ["#user.home-info.online.email"]`,
		"xpressengine.xml":   `[] [] null []`,
	} {
		status, stdout, stderr := showPolicy(t, "--json", testenv.Shared(t, "data", "p3p", file))
		var got struct{ Statements []map[string]json.RawMessage }
		if err := json.Unmarshal([]byte(stdout), &got); err != nil || status != exitDone {
			t.Fatalf("%s: status %d (%v): %s", file, status, err, stderr)
		}
		s := got.Statements[len(got.Statements)-1]
		if last := bytes.Join([][]byte{s["purposes"], s["recipients"], s["retention"], s["data"]}, []byte(" ")); string(last) != wantLast {
			t.Errorf("%s ends with %s", file, last)
		}
	}
}

func shopPolicyFile(t *testing.T, recipient string) string {
	path := filepath.Join(t.TempDir(), "shop.xml")
	policy := `<POLICY name="shop"><STATEMENT><CONSEQUENCE>Offers&#x202e;</CONSEQUENCE>
		<PURPOSE><current/><contact required="opt-out"/></PURPOSE><RETENTION><indefinitely/></RETENTION>
		<RECIPIENT><` + recipient + `/></RECIPIENT>
		<DATA-GROUP><DATA ref="#user.bdate" optional="yes"/><DATA ref="#dynamic.searchtext"/></DATA-GROUP></STATEMENT></POLICY>`
	if err := os.WriteFile(path, []byte(policy), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPolicyShowInPlainWords(t *testing.T) {
	const want = `Privacy policy "shop" of an unnamed site

Statement 1
  They say  Offers\u202e
  Data      Your date of birth (#user.bdate), if you choose to give it
            What you search for (#dynamic.searchtext)
  Used for  what you are doing now
            marketing to you (unless you object)
  Seen by   the public
  Kept      with no time limit
`
	if status, stdout, stderr := showPolicy(t, shopPolicyFile(t, "public")); status != exitDone || stdout != want {
		t.Errorf("status %d:\n%s%s", status, stdout, stderr)
	}
}

func TestPolicyShowNamesTheLineAndCause(t *testing.T) {
	status, stdout, stderr := showPolicy(t, shopPolicyFile(t, "friends"))
	if status != exitFailed || stdout != "" || !strings.Contains(stderr, "shop.xml:3: unknown recipient <friends>") {
		t.Errorf("status %d: %s%s", status, stdout, stderr)
	}
}
