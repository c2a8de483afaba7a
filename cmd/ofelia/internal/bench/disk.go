package bench

import (
	"path/filepath"
	"strings"

	"github.com/prometheus/procfs"
)

// fileSystemOf returns the kind that a directory is on, or "" where that cannot be told.
func fileSystemOf(dir string) (kind string) {
	mounts, _ := procfs.GetMounts()
	dir, _ = filepath.EvalSymlinks(dir)
	longest := -1
	for _, m := range mounts {
		if point := strings.TrimSuffix(m.MountPoint, "/"); len(point) >= longest && strings.HasPrefix(dir, point+"/") {
			kind, longest = m.FSType, len(point)
		}
	}
	return kind
}
