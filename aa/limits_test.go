package aa

import (
	"strconv"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/xacml"
)

func TestAHugePolicyIsNotRead(t *testing.T) {
	cfg := Config{Policies: []string{limittest.HugeFile(t, 1<<30)}}
	limittest.Refused(t, "larger than 4 MiB", 8*xacml.MaxSize, func() error {
		_, err := loadPolicy(cfg)
		return err
	})
}

func TestAVisitTakesOnlySoManyRoles(t *testing.T) {
	var s visitState
	for i := range maxRoles {
		if err := s.addScan("123456", bearer{Link: strconv.Itoa(i)}); err != nil {
			t.Fatal(err)
		}
	}
	limittest.Refused(t, "64 roles at most", 1<<20, func() error { return s.addScan("123456", bearer{}) })
}
