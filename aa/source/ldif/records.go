package ldif

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
)

// A record is an entry in the file, with only the types that are wanted.
type record struct {
	directory.Entry
	line int
	// closed says that an empty line follows, so that more bytes could not change it.
	closed bool
}

// A parser gathers records. Any fault in the file's structure stops it, since
// there is then no telling whose a line is.
type parser struct {
	wanted []string
	known  map[string]directory.Description // as spelt in the file

	records   []*record
	open      *record
	inSummary bool // within what ldapsearch prints between entries
	versioned bool
}

// parse returns the records of text, keeping the values of the wanted types.
func parse(text []byte, wanted []string) ([]*record, error) {
	p := parser{wanted: wanted, known: map[string]directory.Description{}}
	for number, line := range unfolded(text) {
		if err := p.read(number, line); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if len(p.records) == 0 && !p.versioned {
		return nil, errors.New(`the file has no entries: export it again or, if there are none, write "version: 1" in it`)
	}
	return p.records, nil
}

func (p *parser) read(number int, line []byte) error {
	if len(line) == 0 {
		if p.open != nil {
			p.open.closed = true
		}
		p.open, p.inSummary = nil, false
		return nil
	}
	name, spec, hasColon := bytes.Cut(line, []byte(":"))
	description, ok := p.describe(name)
	if !hasColon || !ok {
		return errors.New(`this is not of the form "attribute: value": correct it or, if it continues the line above, start it with one space`)
	}
	switch {
	case description.Type == "dn":
		return p.begin(number, spec)
	case p.open == nil:
		return p.between(description.Type, strings.TrimSpace(string(spec)))
	case description.Type == "changetype":
		if !bytes.EqualFold(bytes.TrimSpace(spec), []byte("add")) {
			return errors.New("this record changes or deletes an entry, and only whole entries are read: apply it to the directory, and export that")
		}
	case slices.Contains(p.wanted, description.Type):
		value, err := decodeValue(spec)
		p.open.Fields = append(p.open.Fields, directory.Field{Description: description, Value: value, Line: number, Err: err})
	}
	return nil
}

func (p *parser) describe(name []byte) (directory.Description, bool) {
	const maxKnown = 1000
	description, ok := p.known[string(name)]
	if !ok {
		if description, ok = directory.ParseDescription(string(name)); ok && len(p.known) < maxKnown {
			p.known[string(name)] = description
		}
	}
	return description, ok
}

func (p *parser) begin(number int, spec []byte) error {
	if p.open != nil {
		return errors.New("an entry starts inside another: put an empty line before it, with no spaces in it")
	}
	dn, err := decodeValue(spec)
	if err != nil {
		return fmt.Errorf("dn: %w", err)
	}
	p.open = &record{Entry: directory.Entry{DN: strings.TrimSpace(dn)}, line: number}
	p.records = append(p.records, p.open)
	return nil
}

// between reads a line that is in no entry.
func (p *parser) between(name, value string) error {
	switch {
	case name == "version" && value != "1":
		return errors.New("only version 1 of LDIF is read: export the directory again")
	case name == "version":
		p.versioned = true
	case name == "search", name == "ref":
		p.inSummary = true
	case !p.inSummary:
		return errors.New(`this line is in no entry: start the entry with "dn:", or remove the empty line above`)
	case name == "result" && value != "0" && !strings.HasPrefix(value, "0 "):
		return errors.New("the search that made this file did not finish, so entries are missing: lift the server's limit, and export again")
	}
	return nil
}

// decodeValue reads what follows the first colon of a line.
func decodeValue(spec []byte) (string, error) {
	if bytes.HasPrefix(spec, []byte("<")) {
		return "", errors.New("the value is behind a URL, which is never fetched: put the value itself in the file")
	}
	encoded, isBase64 := bytes.CutPrefix(spec, []byte(":"))
	if !isBase64 {
		return string(bytes.TrimLeft(spec, " ")), nil
	}
	value, err := base64.StdEncoding.AppendDecode(nil, bytes.TrimSpace(encoded))
	if err != nil {
		return "", errors.New("the value after two colons is not base64: export it again, or write one colon before plain text")
	}
	return string(value), nil
}
