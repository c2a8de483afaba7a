package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A stamp is what the file system says of a file without reading it.
type stamp struct {
	size     int64
	modified int64
	identity
}

// An identity catches the edits that keep a file's size and modification time:
// another file renamed over it, or a copy that puts the old time back.
type identity struct {
	volume, index uint64
	changed       int64
}

// tick is how long after s is first seen an edit might leave it the same. File
// times advance in steps: of a few milliseconds or, on FAT, of two seconds.
func (s stamp) tick() time.Duration {
	if s.modified%int64(10*time.Millisecond) == 0 {
		return 2500 * time.Millisecond
	}
	return 100 * time.Millisecond
}

// stampOf opens the file to stamp it, because that is what makes a network
// file system refresh the attributes that it has cached.
func stampOf(path string) (stamp, error) {
	// Opening a named pipe would block.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return stamp{}, errors.New("not an ordinary file: name a data file")
	}
	file, err := os.Open(path)
	if err != nil {
		return stamp{}, unreadable(err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return stamp{}, unreadable(err)
	}
	if info.Size() > stanzas.MaxSourceFileSize {
		return stamp{}, fmt.Errorf("the file is over the limit of %d MiB: split it, or export only what is offered", stanzas.MaxSourceFileSize>>20)
	}
	id, err := identify(file)
	if err != nil {
		return stamp{}, unreadable(err)
	}
	return stamp{info.Size(), info.ModTime().UnixNano(), id}, nil
}

// unreadable drops the path from err, since every error is given it later.
func unreadable(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read the file: %w", err)
}
