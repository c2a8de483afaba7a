package hsm

import (
	"strings"
	"testing"
)

func FuzzURI(f *testing.F) {
	const pin = "648213"
	for _, seed := range []string{
		"pkcs11:token=My%20token;id=%01%ff;type=private?module-path=lib/m.so&pin-source=file:///run/pin",
		"PKCS11:serial=7;manufacturer=a%3Bb;model=c;object=d/e?module-path=/m.so&pin-source=pin",
		"pkcs11:token=t?module-path=/m.so&pin-value=" + pin,
		"pkcs11:" + pin + "=%" + pin,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := Parse(text, "one")
		if err != nil {
			if strings.Contains(err.Error(), pin) {
				t.Errorf("the error quotes the URI: %v", err)
			}
			return
		}
		if again, err := Parse(u.String(), "another"); err != nil || again != u {
			t.Errorf("%s is read back as %s: %v", u, again, err)
		}
	})
}
