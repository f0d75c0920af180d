package trace

import (
	"strings"

	"github.com/consistency/consistency/internal/text"
)

// This file has the syntax of CSV: RFC 4180, with any spaces around a cell.
// Package encoding/csv cannot read it, since it gives the same for these two rows, of
// which the first is a read of nothing and the second a read of empty text:
//
//	bob,read,cart,
//	bob,read,cart,""

// row parses the row at the input's cursor.
func (s *csvFile) row() bool {
	s.start = s.in.at
	return s.parseRow(&s.in.cursor, s.in.ended)
}

// parseRow parses a row into s.cells. If last is true, no text follows c's.
func (s *csvFile) parseRow(c *cursor, last bool) bool {
	s.cells = s.cells[:0]
	if strings.HasPrefix(c.text[c.at:], "\ufeff") {
		c.at += len("\ufeff")
	}
	for len(s.cells) < maxColumns {
		cell, ok := s.parseCell(c)
		if !ok {
			return false
		}
		s.cells = append(s.cells, cell)
		if c.at == len(c.text) {
			s.complete = false
			return last
		}
		switch c.text[c.at] {
		case s.separator:
			c.at++
		case '\n':
			c.at, c.line, s.complete = c.at+1, c.line+1, true
			return true
		default:
			return c.want("a separator after the closing quote")
		}
	}
	return c.fail("the row has more than " + text.Count(maxColumns) + " cells")
}

func (s *csvFile) isSpace(b byte) bool {
	return b == ' ' || b == '\r' || b == '\t' && s.separator != '\t'
}

func (s *csvFile) skipSpace(c *cursor) {
	for s.isSpace(c.peek()) {
		c.at++
	}
}

// parseCell parses a cell without the spaces around it.
func (s *csvFile) parseCell(c *cursor) (datum, bool) {
	s.skipSpace(c)
	text, start, separator := c.text, c.at, s.separator
	if c.peek() != '"' {
		end := start
		for end < len(text) && text[end] != separator && text[end] != '\n' {
			end++
		}
		for c.at = end; end > start && s.isSpace(text[end-1]); {
			end--
		}
		if end == start {
			return datum{shape: null}, true
		}
		return datum{text[start:end], bare}, true
	}
	doubled := false
	for c.at++; ; c.at++ {
		n := strings.IndexByte(text[c.at:], '"')
		if n < 0 {
			c.at = len(text)
			return datum{}, c.want("a closing quote")
		}
		if c.at += n + 1; c.peek() != '"' {
			break
		}
		doubled = true
	}
	cell := text[start+1 : c.at-1]
	c.line += strings.Count(cell, "\n")
	s.skipSpace(c)
	if doubled {
		from := s.strings.reserve(len(cell))
		for part := range strings.SplitAfterSeq(cell, `""`) {
			s.strings.block.WriteString(strings.TrimSuffix(part, `"`))
		}
		cell = s.strings.since(from)
	}
	return datum{cell, quoted}, true
}

// isGuarded reports whether s is a formula behind the apostrophes that make a
// spreadsheet take it as text.
func isGuarded(s string) bool { return strings.HasPrefix(s, "'") && isFormula(s) }

func isFormula(s string) bool {
	s = strings.TrimLeft(s, "'")
	return s != "" && strings.IndexByte(formulaMarks, s[0]) >= 0
}
