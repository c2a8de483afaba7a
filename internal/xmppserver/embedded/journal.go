package embedded

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
)

const journalHeader = `{"version":1}` + "\n"

// A journal stores the PubSub service as a header and then one change a line, so
// that a change costs the same however much is kept.
type journal struct {
	path  string
	lines int  // changes in the file
	torn  bool // a write failed, so the file must be rewritten before it grows
}

// read returns the stored changes, but for a last line that a crash cut short.
func (j *journal) read() ([]change, error) {
	data, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	data, ok := bytes.CutPrefix(data, []byte(journalHeader))
	if !ok {
		return nil, j.errDamaged()
	}
	var changes []change
	for line := range bytes.Lines(data[:bytes.LastIndexByte(data, '\n')+1]) {
		var c change
		if json.Unmarshal(line, &c) != nil {
			return nil, j.errDamaged()
		}
		changes = append(changes, c)
	}
	return changes, nil
}

func (j *journal) errDamaged() error {
	return fmt.Errorf("%s is damaged or not in format 1: restore it, or move it away to start without its PubSub nodes", j.path)
}

// add returns once c is on disk.
func (j *journal) add(c change) error {
	file, err := os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		err = errors.Join(json.NewEncoder(file).Encode(c), file.Sync(), file.Close())
	}
	j.lines++
	j.torn = err != nil
	return err
}

// rewrite replaces the whole file.
func (j *journal) rewrite(changes []change) error {
	data := bytes.NewBufferString(journalHeader)
	lines := json.NewEncoder(data)
	for _, c := range changes {
		if err := lines.Encode(c); err != nil {
			return err
		}
	}
	if err := atomicfile.Write(j.path, data.Bytes(), 0o600); err != nil {
		return err
	}
	j.lines, j.torn = len(changes), false
	return nil
}
