package csv

import "strings"

// A position is where a record starts.
type position struct {
	offset int
	line   int
}

// A record is one row of cells, which quoted line breaks may spread over lines.
type record struct {
	position
	cells []string
	// unterminated is set if the file ends here without a line break.
	unterminated bool
	// misquoted is the number, from 1, of a cell whose quotes do not pair up.
	misquoted int
	// runaway is set if that leaves it unknown where the next record starts.
	runaway bool
}

// A scanner splits text into records as RFC 4180 does, but also takes bare CRs
// as line ends, spaces around quotes, and quotes within unquoted cells.
//
// encoding/csv allows neither of the first two, and the third only in a mode
// that lets an unclosed quote swallow the rows after it without complaint.
type scanner struct {
	text      string
	delimiter byte
	position
}

func (s *scanner) done() bool { return s.offset >= len(s.text) }

// next reads a record into rec, reusing its cells.
func (s *scanner) next(rec *record) {
	*rec = record{position: s.position, cells: rec.cells[:0]}
	for {
		rec.cells = append(rec.cells, s.cell(rec))
		if s.done() {
			rec.unterminated = true
			return
		}
		end := s.text[s.offset]
		s.offset++
		if end == s.delimiter {
			continue
		}
		if end == '\r' && !s.done() && s.text[s.offset] == '\n' {
			s.offset++
		}
		s.line++
		return
	}
}

// cell reads up to the next delimiter or line end that is outside quotes.
func (s *scanner) cell(rec *record) string {
	start := s.offset
	plain := s.unquoted()
	indent := len(plain) - len(strings.TrimLeft(plain, " "))
	if !strings.HasPrefix(plain[indent:], `"`) {
		return plain
	}

	s.offset = start + indent + 1
	content, closed := s.quoted()
	breaks := strings.Count(content, "\n") + strings.Count(content, "\r") - strings.Count(content, "\r\n")
	s.line += breaks
	if rest := s.unquoted(); !closed || strings.TrimSpace(rest) != "" {
		rec.misquoted = len(rec.cells) + 1
		rec.runaway = rec.runaway || !closed || breaks > 0 || strings.Count(rest, `"`)%2 == 1
	}
	return strings.ReplaceAll(content, `""`, `"`)
}

func (s *scanner) unquoted() string {
	start := s.offset
	for ; !s.done(); s.offset++ {
		if c := s.text[s.offset]; c == s.delimiter || c == '\n' || c == '\r' {
			break
		}
	}
	return s.text[start:s.offset]
}

// quoted reads from after an opening quote to after the closing one.
func (s *scanner) quoted() (content string, closed bool) {
	start := s.offset
	for {
		i := strings.IndexByte(s.text[s.offset:], '"')
		if i < 0 {
			s.offset = len(s.text)
			return s.text[start:], false
		}
		s.offset += i + 1
		if s.done() || s.text[s.offset] != '"' {
			return s.text[start : s.offset-1], true
		}
		s.offset++
	}
}

func isDelimiter(s string) bool {
	return len(s) == 1 && strings.Contains(",;\t|:~^!#$%&*/\\", s)
}

func terminated(text string) bool {
	return strings.HasSuffix(text, "\n") || strings.HasSuffix(text, "\r")
}
