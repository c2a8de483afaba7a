package audit

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	exportFormat  = "ofelia-audit"
	exportVersion = 1

	maxLine = 1 << 20
)

type headerLine struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type checkpointLine struct {
	Checkpoint string `json:"checkpoint"`
}

type entryLine struct {
	Sequence   int64    `json:"sequence"`
	Time       string   `json:"time"`
	Action     string   `json:"action"`
	Attributes []string `json:"attributes,omitempty"`
	Digest     string   `json:"digest"`
	Hash       string   `json:"hash"`
}

func lineOf(l Link) entryLine {
	return entryLine{
		Sequence: l.Sequence, Time: time.UnixMilli(l.UnixMilli).UTC().Format("2006-01-02T15:04:05.000Z"),
		Action: l.Action, Attributes: strings.Fields(l.Attributes), Digest: l.Digest, Hash: l.Hash,
	}
}

// An Exporter writes an export, in the order that a [Chain] takes it.
type Exporter struct {
	lines *json.Encoder
}

// NewExporter starts an export.
func NewExporter(w io.Writer) (Exporter, error) {
	e := Exporter{json.NewEncoder(w)}
	return e, e.lines.Encode(headerLine{Format: exportFormat, Version: exportVersion})
}

// Checkpoint writes a signed checkpoint.
func (e Exporter) Checkpoint(signed string) error { return e.lines.Encode(checkpointLine{signed}) }

// Entry writes an entry.
func (e Exporter) Entry(l Link) error { return e.lines.Encode(lineOf(l)) }

// ReadExport verifies an export, and calls visit with each entry on the way.
// What visit has seen can be trusted only if there is no error.
func ReadExport(r io.Reader, signers Signers, visit func(Link)) (Report, error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLine)
	if err := readHeader(lines); err != nil {
		return Report{}, err
	}
	var chain Chain
	number := 2
	for ; lines.Scan(); number++ {
		if err := readLine(lines.Bytes(), &chain, signers, visit); err != nil {
			return Report{}, fmt.Errorf("line %d: %w", number, err)
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return Report{}, Tampered("line %d is longer than any that an authority writes", number)
	case err != nil:
		return Report{}, err
	case !chain.last.Closing:
		return Report{}, Tampered("the export stops after entry %d, without its closing checkpoint", chain.Head.Sequence)
	}
	return chain.Report(), nil
}

func readHeader(lines *bufio.Scanner) error {
	if !lines.Scan() && lines.Err() != nil && !errors.Is(lines.Err(), bufio.ErrTooLong) {
		return lines.Err()
	}
	var header headerLine
	err := json.Unmarshal(lines.Bytes(), &header)
	if header.Format == exportFormat && header.Version > exportVersion {
		return laterVersion("the export", header.Version, exportVersion)
	}
	if err != nil || !spells(lines.Bytes(), headerLine{Format: exportFormat, Version: exportVersion}) {
		return errors.New("this is not an export of an audit log; `ofelia aa audit --export` writes one")
	}
	return nil
}

func readLine(line []byte, chain *Chain, signers Signers, visit func(Link)) error {
	if chain.last.Closing {
		return Tampered("something follows the closing checkpoint")
	}
	var c checkpointLine
	if json.Unmarshal(line, &c) == nil && spells(line, c) {
		checkpoint, err := signers.Verify(c.Checkpoint, chain.Head.Sequence)
		if err != nil {
			return err
		}
		return chain.Expect(checkpoint)
	}
	link, ok := parseEntry(line)
	if !ok {
		return Edited(chain.Head.Sequence + 1)
	}
	if err := chain.Add(link); err != nil {
		return err
	}
	if link.Sequence > chain.last.Sequence {
		return Tampered("entry %d has been added, or its checkpoint removed", link.Sequence)
	}
	visit(link)
	return nil
}

func parseEntry(line []byte) (Link, bool) {
	var e entryLine
	if json.Unmarshal(line, &e) != nil {
		return Link{}, false
	}
	at, err := time.Parse(time.RFC3339, e.Time)
	l := Link{Sequence: e.Sequence, UnixMilli: at.UnixMilli(), Action: e.Action, Attributes: strings.Join(e.Attributes, " "), Digest: e.Digest, Hash: e.Hash}
	return l, err == nil && spells(line, lineOf(l))
}

// spells reports whether line is v exactly as an Exporter writes it. With one
// spelling, a line cannot show its reader a member that the hash does not cover.
func spells(line []byte, v any) bool {
	encoded, err := json.Marshal(v)
	return err == nil && bytes.Equal(line, encoded)
}
