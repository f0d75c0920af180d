package uot

import (
	"fmt"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
)

// A Table is a user operation table: a list of operations that only grows. It
// may hold one user's operations, or those of all, and is then a history.
//
// A user's operations happened in the order of their start times if all of
// them have one, and otherwise in the table's order. How the users are
// interleaved does not matter.
//
// The zero value is an empty table. A Table must not be copied. Many goroutines
// may read or check it at once, but none while another adds to it.
type Table table.Handle

func (t *Table) rows() *table.Table { return (*table.Handle)(t).Table() }

// NewTable returns a table of the given operations.
func NewTable(ops ...Op) (*Table, error) {
	t := new(Table)
	for _, op := range ops {
		if err := t.Add(op); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// Add appends op. If op is malformed in itself, Add returns an [*InputError]
// and leaves the table as it was. A table holds at most 2^30 operations.
func (t *Table) Add(op Op) error {
	rows := t.rows()
	reason := op.fault()
	if rows.Len() == table.MaxRows {
		reason = fmt.Sprintf("a history holds at most %s operations", text.Count(table.MaxRows))
	}
	if reason != "" {
		if op.Pos == (Position{}) {
			reason = fmt.Sprintf("operation %d: %s", rows.Len()+1, reason)
		}
		return &InputError{op.Pos, reason}
	}
	t.add(&op)
	return nil
}

// add appends an operation that is known to be well formed.
func (t *Table) add(op *Op) {
	rows := t.rows()
	row := table.Row{
		User: rows.Users.Number(op.User), Key: rows.Keys.Number(op.Key), Line: int32(op.Pos.Line),
		Kind: uint8(op.Kind), Status: uint8(op.Status),
	}
	if op.Missing && op.Kind == Write {
		row.Kind = uint8(Delete)
	}
	if op.Missing || op.Kind == Delete {
		row.Flags |= table.Missing
	}
	if op.List {
		row.Flags |= table.List
	}
	if op.ExpectMissing {
		row.Flags |= table.ExpectMissing
	}
	if op.NotSwapped {
		row.Flags |= table.NotSwapped
	}
	if !op.Start.IsZero() {
		row.Start, row.Flags = op.Start.UnixNano(), row.Flags|table.HasStart
	}
	if !op.End.IsZero() {
		row.End, row.Flags = op.End.UnixNano(), row.Flags|table.HasEnd
	}
	rows.Add(row, op.Value, op.Expect, op.Pos.File, op.Logical, op.Physical)
}

// fault returns what is wrong with op, or "".
func (op *Op) fault() string {
	switch {
	case op.User == "":
		return "the operation has no user"
	case op.Kind < Read || op.Kind > Abort:
		return "the operation is not a read, a write or another known kind"
	case op.Status > Unknown:
		return "the status is not ok, fail or unknown"
	case !representable(op.Start) || !representable(op.End):
		return "a time is outside the years 1678 to 2261"
	case !op.Start.IsZero() && !op.End.IsZero() && op.End.UnixNano() < op.Start.UnixNano():
		return fmt.Sprintf("the operation ends %v before it starts", op.Start.Round(0).Sub(op.End))
	case op.Pos.Line < 0 || op.Pos.Line > math.MaxInt32:
		return "the line number is out of range"
	}
	return op.valueFault()
}

// valueFault returns why op's key and values do not fit its kind, or "".
func (op *Op) valueFault() string {
	switch {
	case op.Kind >= Begin && (op.Key != "" || op.Value != "" || op.Missing):
		return "a begin, a commit or an abort has no key and no value"
	case op.Missing && (op.Kind == Send || op.Kind == Receive):
		return "a " + op.Kind.String() + " needs the message's id as its value"
	case op.Missing && op.Kind == Append:
		return "an append needs a value"
	case op.Missing && op.Kind == Read && op.Value != "":
		return "a read that found nothing cannot have a value"
	case (op.Missing || op.Kind == Delete) && op.Value != "":
		return "a delete cannot have a value"
	case op.List && !table.IsList(op.Value):
		return "the value is not a list as uot.ListOf returns it"
	case op.Kind != CompareAndSet && (op.Expect != "" || op.ExpectMissing || op.NotSwapped):
		return "only a compare-and-set expects a value or swaps one"
	case op.ExpectMissing && op.Expect != "":
		return "a compare-and-set that expects nothing cannot expect a value"
	case op.NotSwapped && op.Status != OK:
		return "a compare-and-set that found another value has the status ok"
	}
	return ""
}

// The checkers use the extremes of an int64 for "always" and "never".
var (
	earliest = time.Unix(0, math.MinInt64)
	latest   = time.Unix(0, math.MaxInt64)
)

func representable(t time.Time) bool { return t.IsZero() || t.After(earliest) && t.Before(latest) }

// Len returns the number of operations.
func (t *Table) Len() int { return t.rows().Len() }

// At returns the operation with index i, counted from 0, with its times in
// UTC. It panics if there is none.
func (t *Table) At(i int) Op {
	rows := t.rows()
	row := rows.Row(i)
	logical, physical := rows.Vectors(i)
	op := Op{
		User: rows.Users.Name(row.User), Kind: Kind(row.Kind), Key: rows.Keys.Name(row.Key),
		Value: rows.Value(i), Missing: row.Flags&table.Missing != 0, Status: Status(row.Status),
		List: row.Flags&(table.List|table.Missing) == table.List, NotSwapped: row.Flags&table.NotSwapped != 0,
		Expect: rows.Expect(i), ExpectMissing: row.Flags&table.ExpectMissing != 0,
		Logical: rows.Clock(logical), Physical: rows.Clock(physical),
		Pos: Position{rows.File(i), int(row.Line)},
	}
	if row.Flags&table.HasStart != 0 {
		op.Start = time.Unix(0, row.Start).UTC()
	}
	if row.Flags&table.HasEnd != 0 {
		op.End = time.Unix(0, row.End).UTC()
	}
	return op
}

// All yields each operation with its index.
func (t *Table) All() iter.Seq2[int, Op] {
	return func(yield func(int, Op) bool) {
		for i := range t.Len() {
			if !yield(i, t.At(i)) {
				return
			}
		}
	}
}

// Annotate adds an annotation.
func (t *Table) Annotate(a Annotation) {
	t.rows().Annotate(table.Note{Time: a.Time, Text: strings.Clone(a.Text), File: a.Pos.File, Line: a.Pos.Line})
}

// Annotations returns the annotations in the order in which they were added.
func (t *Table) Annotations() []Annotation {
	var all []Annotation
	for _, note := range t.rows().Notes {
		all = append(all, Annotation{note.Time, note.Text, Position{note.File, note.Line}})
	}
	return all
}
