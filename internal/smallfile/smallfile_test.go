package smallfile

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestTheLimitIsExact(t *testing.T) {
	const limit = 32 << 10
	if content, err := Read(limittest.HugeFile(t, limit), limit); err != nil || len(content) != limit {
		t.Errorf("got %d bytes, %v", len(content), err)
	}
	for _, size := range []int64{limit + 1, 1 << 30} {
		path := limittest.HugeFile(t, size)
		limittest.Refused(t, "larger than 32 KiB", 8*limit, func() error {
			_, err := Read(path, limit)
			return err
		})
	}
}
