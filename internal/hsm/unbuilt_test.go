//go:build !(cgo && pkcs11)

package hsm

import (
	"errors"
	"testing"
)

func TestABuildWithoutPKCS11SaysHowToGetOne(t *testing.T) {
	if _, err := ReadSigner("pkcs11:token=a;object=b?module-path=/m.so", ""); !errors.Is(err, ErrNotBuilt) {
		t.Errorf("got %v", err)
	}
}
