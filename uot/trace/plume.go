package trace

import (
	"errors"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// abortedTxn is the transaction of an operation that failed.
const abortedTxn = "-1"

// readPlume reads r(key,value,user,txn) and w(key,value,user,txn).
func (r *reader) readPlume() error {
	in, op := &r.in, &r.op
	var txn string
	parseOp := func() bool {
		*op = uot.Op{Kind: uot.Read, Pos: in.position(in.line)}
		if first := in.peek() | 0x20; first == 'w' {
			op.Kind = uot.Write
		} else if first != 'r' {
			return in.want(plumeShape)
		}
		in.at++
		return in.plumeMark('(') && in.plumePart(&op.Key, ',') && in.plumePart(&op.Value, ',') &&
			in.plumePart(&op.User, ',') && in.plumePart(&txn, ')')
	}
	seen := numberSet{words: make(map[int64]uint64)}
	for {
		if more, err := in.nextRecord(Plume); !more {
			return err
		}
		if err := in.parse(parseOp); err != nil {
			if errors.Is(err, errCut) {
				return r.dropCutRecord("rwRW", sketchPlume)
			}
			return err
		}
		in.recordDone()
		number, ok := smallInteger(txn)
		switch {
		case txn == abortedTxn:
			op.Status = uot.Failed
		case !ok:
			return in.errorf(op.Pos.Line, "the transaction is %s: want its number, or -1 for a failed write", text.Quote(txn))
		case !seen.add(number):
			return in.errorf(op.Pos.Line, "this is the second operation of transaction %d, and transactions of several operations are not supported", number)
		}
		r.held = int64(len(seen.words)) * bytesPerEntry
		if err := r.emitCall(&call{kind: op.Kind, key: datum{op.Key, quoted}, value: datum{op.Value, bare}}); err != nil {
			return err
		}
	}
}

const plumeShape = "r(key,value,user,txn) or w(key,value,user,txn)"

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
func (c *cursor) plumePart(part *string, mark byte) bool {
	start, end := c.at, digitsEnd(c.text, c.at)
	if end > start && end < len(c.text) && c.text[end] == mark { // as nearly always
		*part, c.at = c.text[start:end], end+1
		return true
	}
	start = len(c.text) - len(strings.TrimLeft(c.text[start:], " \t"))
	if c.at = wordEnd(c.text, start); c.at == start {
		return c.want("the next part of " + plumeShape)
	}
	*part = c.text[start:c.at]
	return c.plumeMark(mark)
}

// A numberSet takes about a bit for each number, if they lie close together.
type numberSet struct {
	words map[int64]uint64
	index int64  // of the word in hand, which words has out of date
	word  uint64 // has a bit for each of the numbers from 64*index on
}

// add adds n, and reports whether it is new.
func (s *numberSet) add(n int64) bool {
	if n/64 != s.index {
		s.words[s.index] = s.word
		s.index = n / 64
		s.word = s.words[s.index]
	}
	before := s.word
	s.word |= 1 << (n % 64)
	return s.word != before
}
