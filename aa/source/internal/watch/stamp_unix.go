//go:build unix

package watch

import (
	"os"

	"golang.org/x/sys/unix"
)

func identify(file *os.File) (identity, error) {
	var stat unix.Stat_t
	if err := unix.Fstat(int(file.Fd()), &stat); err != nil {
		return identity{}, err
	}
	return identity{uint64(stat.Dev), stat.Ino, stat.Ctim.Nano()}, nil //nolint:unconvert // Dev is narrower on macOS.
}
