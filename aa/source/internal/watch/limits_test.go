package watch

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAFileOverTheLimitIsNotRead(t *testing.T) {
	if _, err := stampOf(limittest.HugeFile(t, stanzas.MaxSourceFileSize)); err != nil {
		t.Error(err)
	}
	path := limittest.HugeFile(t, stanzas.MaxSourceFileSize+1)
	limittest.Refused(t, "over the limit of 1024 MiB", 1<<20, func() error {
		_, err := stampOf(path)
		return err
	})
}
