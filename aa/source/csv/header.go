package csv

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	// maxTitleRows is how many rows may come before the header.
	maxTitleRows = 50
	// maxColumns is the width of an Excel sheet.
	maxColumns = 16384
)

// findHeader returns the header, and a scanner at the row after it.
//
// The header is a row that has the key column. A title can have that too
// ("ID,2041"), so the first such row that also has a column to offer is preferred.
func findHeader(text string, cfg *Config) ([]string, scanner, error) {
	if strings.TrimSpace(text) == "" {
		return nil, scanner{}, errors.New("the file is empty: it needs a header row")
	}
	var (
		header []string
		body   scanner
		offers bool
	)
	for _, delimiter := range []byte(delimiters(text, cfg)) {
		s := scanner{text, delimiter, position{line: 1}}
		inData := false // below a header that lacks the key, where "ID" is someone's state
		for range maxTitleRows + 1 {
			if s.done() || offers && s.line >= body.line-1 {
				break
			}
			var rec record
			s.next(&rec)
			if rec.misquoted > 0 || len(rec.cells) > maxColumns {
				continue
			}
			useful := slices.ContainsFunc(rec.cells, cfg.offers)
			if slices.ContainsFunc(rec.cells, cfg.isKey) && (useful || header == nil && !inData) {
				header, body, offers = rec.cells, s, useful
			}
			inData = inData || useful
		}
	}
	if header == nil {
		return nil, scanner{}, fmt.Errorf("no header row with a column %q was found: set key to the header of the column "+
			"that identifies people or, if that is right, set delimiter or encoding", cfg.Key)
	}
	for i := range header {
		header[i] = tidy(header[i])
	}
	return header, body, nil
}

// delimiters returns the delimiters that text might use.
func delimiters(text string, cfg *Config) string {
	if cfg.Delimiter != "" {
		return cfg.Delimiter
	}
	// Excel takes a first line of "sep=;" as naming it.
	if first := strings.TrimPrefix(text, `"`); len(first) > 4 && strings.EqualFold(first[:4], "sep=") && isDelimiter(first[4:5]) {
		return first[4:5]
	}
	return ",;\t|"
}

func (c *Config) isKey(header string) bool { return fold(header) == fold(c.Key) }

func (c *Config) offers(header string) bool {
	name, _ := c.attributeFor(header)
	return name != ""
}

// fold reduces a header to lower case without accents or separators, so that
// "Date of Birth", "date_of_birth" and "DateOfBirth" are one.
func fold(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Mn, unicode.Cf, unicode.Pd) || strings.ContainsRune("_./:*?()'’", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(header))
}
