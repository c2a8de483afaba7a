//go:build !unix && !windows

package watch

import "os"

// identify has nothing to add here to a file's size and modification time.
func identify(*os.File) (identity, error) { return identity{}, nil }
