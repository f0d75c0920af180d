package syntax

import (
	"errors"
	"io"
	"strconv"
	"strings"
)

const plumeShape = "r(key,value,user,txn) or w(key,value,user,txn)"

// A PlumeOp is one r(key,value,user,txn) or w(key,value,user,txn).
type PlumeOp struct {
	Writes                bool
	Key, Value, User, Txn PlumePart
	Line                  int
}

// A PlumePart is one of the four parts of an operation.
type PlumePart struct {
	Text   string
	Number int64 // as PlainNumber gives it for Text
}

// Equals reports whether two parts have the same text.
func (p *PlumePart) Equals(other *PlumePart) bool {
	if p.Number != NoNumber {
		return p.Number == other.Number
	}
	return p.Text == other.Text
}

// NoNumber stands for a text that is not a plain number.
const NoNumber = -1

// PlainNumber returns the number that s spells in digits alone and without a leading zero,
// or NoNumber. No two texts give the same number.
func PlainNumber(s string) int64 {
	if n, ok := SmallInteger(s); ok && !hasLeadingZero(s) {
		return n
	}
	return NoNumber
}

// A PlumeReader reads such operations.
type PlumeReader struct{ in *Input }

// NewPlumeReader returns a reader of the rest of in.
func NewPlumeReader(in *Input) PlumeReader { return PlumeReader{in} }

// Next reads the next operation into op.
func (r PlumeReader) Next(op *PlumeOp) error {
	in := r.in
	if in.plainPlumeLine(op) {
		in.recordDone()
		return nil
	}
	more, err := in.nextRecord(JSON)
	if more {
		err = in.parse(func() bool { return in.plumeOp(op) })
	}
	switch {
	case err == nil && more:
		in.recordDone()
		return nil
	case err == nil:
		return io.EOF
	case errors.Is(err, errCut):
		return in.cutRecord("rwRW")
	}
	return err
}

func (c *cursor) plumeOp(op *PlumeOp) bool {
	first := lower(c.peek())
	if first != 'r' && first != 'w' {
		return c.want(plumeShape)
	}
	op.Writes = first == 'w'
	op.Line = c.line
	c.at++
	return c.plumeMark('(') && c.plumePart(&op.Key, ',') && c.plumePart(&op.Value, ',') &&
		c.plumePart(&op.User, ',') && c.plumePart(&op.Txn, ')')
}

// plumeMark moves past mark and the spaces before it.
func (c *cursor) plumeMark(mark byte) bool {
	for c.peek() != mark {
		if c.peek() != ' ' && c.peek() != '\t' {
			return c.want("the " + strconv.QuoteRune(rune(mark)) + " of " + plumeShape)
		}
		c.at++
	}
	c.at++
	return true
}

// plumePart parses a number or a name, and the mark after it.
func (c *cursor) plumePart(part *PlumePart, mark byte) bool {
	for c.peek() == ' ' || c.peek() == '\t' {
		c.at++
	}
	start := c.at
	if c.at = digitsEnd(c.text, start); c.peek() != mark {
		c.at = wordEnd(c.text, start)
	}
	if c.at == start {
		return c.want("the next part of " + plumeShape)
	}
	part.Text = narrowDigits(c.text[start:c.at])
	part.Number = PlainNumber(part.Text)
	return c.plumeMark(mark)
}

// plainPlumeLine is a fast way for a line end and then a line such as w(7,12,3,40), with no
// spaces and with numbers of up to eight digits. For anything else it leaves the cursor where
// it is, and returns false. BenchmarkRead shows what it saves.
func (c *cursor) plainPlumeLine(op *PlumeOp) bool {
	const longest = len("\nw(12345678,12345678,12345678,12345678)")
	if len(c.text)-c.at < longest {
		return false
	}
	s := c.text[c.at : c.at+longest]
	op.Writes = s[:3] == "\nw("
	if !op.Writes && s[:3] != "\nr(" {
		return false
	}
	at := len("\nw(")
	for i, part := range [...]*PlumePart{&op.Key, &op.Value, &op.User, &op.Txn} {
		word := wordAt(s[at:])
		size := leadingDigits(word)
		part.Text = s[at : at+size]
		if size == 0 || s[at+size] != ",,,)"[i] || hasLeadingZero(part.Text) {
			return false
		}
		part.Number = int64(valueOfDigits(word, size))
		at += size + 1
	}
	c.at += at
	c.line++
	op.Line = c.line
	return true
}

// ParsePartialPlume returns the name, the key and the value of an operation that may lack its end.
func ParsePartialPlume(text string) (name, key, value string) {
	name, rest, _ := strings.Cut(text, "(")
	key, rest, _ = strings.Cut(rest, ",")
	value, _, _ = strings.Cut(rest, ",")
	return name, strings.TrimSpace(key), strings.TrimSpace(value)
}
