// Package smallfile reads a file that has a limit on its size, so that naming
// the wrong one does not fill the memory. Call [Read].
package smallfile

import (
	"fmt"
	"io"
	"io/fs"
	"os"
)

// Read returns a file's content, and refuses one of over limit bytes without
// reading the rest. Its error is a [*fs.PathError].
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if len(content) <= limit {
		return content, err
	}
	size := fmt.Sprint(limit>>10, " KiB")
	if limit%(1<<20) == 0 {
		size = fmt.Sprint(limit>>20, " MiB")
	}
	return nil, &fs.PathError{Op: "read", Path: path, Err: fmt.Errorf("the file is larger than %s; check that it is the right one, or shorten it", size)}
}
