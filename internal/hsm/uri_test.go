package hsm

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestAURIIsReadAndWritten(t *testing.T) {
	dir := t.TempDir()
	u, err := Parse("PKCS11:model=PKCS%2315;token=Ward%20A+B;id=%00%ff%3B;type=private?module-path=card.so&pin-source=file:a%26b.pin", dir)
	want := URI{
		token: selector{module: filepath.Join(dir, "card.so"), label: "Ward A+B", model: "PKCS#15"},
		id:    "\x00\xff;", pinFile: filepath.Join(dir, "a&b.pin"),
	}
	if err != nil || u != want {
		t.Fatalf("got %#v, %v", u, err)
	}
	if again, err := Parse(u.String(), "elsewhere"); err != nil || again != want {
		t.Errorf("%s came back as %#v, %v", u, again, err)
	}
	if typed := u.WithPIN("9274"); strings.Contains(fmt.Sprintf("%v %+v %#v", typed, typed, typed), `"9274"`) {
		t.Error("printing a URI shows its PIN")
	}
}

func TestABadURIIsExplainedAndNotQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"9274":                                 "looks like",
		"pkcs11:token=9274":                    "and its module",
		"pkcs11:object=9274?module-path=/m.so": "name the token",
		"pkcs11:token=a?module-path=/m.so&pin-value=9274":           "must not hold the PIN",
		"pkcs11:token=a?module-path=/m.so&pin=9274":                 "unknown",
		"pkcs11:token=a;token=9274?module-path=/m.so":               "repeated",
		"pkcs11:token=9274%?module-path=/m.so":                      "badly escaped",
		"pkcs11:token=a;type=9274?module-path=/m.so":                "key pair",
		"pkcs11:token=a?module-path=/m.so&pin-source=|echo%209274":  "must be a file",
		"pkcs11:token=a?module-path=/m.so&pin-source=vault://9274/": "must be a file",
	} {
		if _, err := Parse(text, ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "9274") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestOneTokenIsNotSentAnothersPIN(t *testing.T) {
	t.Setenv(PINVariable, "9274")
	if pin, err := (URI{}).PIN(); pin != "9274" || err != nil {
		t.Errorf("got %q, %v", pin, err)
	}
	for _, u := range []URI{URI{}.WithPIN(""), {pinFile: filepath.Join(t.TempDir(), "9274")}} {
		if pin, err := u.PIN(); pin != "" || err == nil || strings.Contains(err.Error(), "9274") {
			t.Errorf("got %q, %v", pin, err)
		}
	}
}
