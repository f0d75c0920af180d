package linearize

import (
	"time"

	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
)

// A Kind is what an operation needs of the key and does to it.
type Kind uint8

// The kinds. Those that test the key's value come first, and those that update it last.
// A Swap does both.
const (
	Read    Kind = iota // the key holds Needs
	Refusal             // the key does not hold Needs: a compare-and-set that did not swap
	Swap                // the key holds Needs, and then Gives
	Write               // the key then holds Gives, which for a delete is nothing
	Append              // Gives is added at the end of what the key holds
)

func (k Kind) tests() bool   { return k <= Swap }
func (k Kind) updates() bool { return k >= Swap }

// replaces reports whether the key holds exactly Gives after an operation of kind k.
func (k Kind) replaces() bool { return k == Swap || k == Write }

// A Value is what a key can hold. On a key with appends, nothing is the empty
// text, and only such a key has lists.
type Value struct {
	Text          string
	Missing, List bool
}

const emptyList = "[]"

func (v Value) isEmptyList() bool { return v.List && v.Text == emptyList }

// Never is the End of an operation that timed out. It takes effect at most once,
// at any time after its start.
const Never = realtime.Never

// An Op is an operation on one key.
type Op struct {
	Needs, Gives Value
	// End has the clock skew added, as [realtime.End] returns it.
	Start, End int64
	Row        int32 // in the history's table
	Kind       Kind
	// reusable lets an update take effect any number of times between its start and
	// its end, or not at all. That only adds orders, and makes them easier to list.
	// Only the operations of an excerpt can be reusable.
	reusable bool
}

// precedes reports whether op comes before other in real time. The skew is in End already.
func (op *Op) precedes(other *Op) bool { return realtime.Precedes(op.End, other.Start, 0) }

func (op *Op) timedOut() bool { return op.End == Never }

// initialRow is the Row of the write of nothing that comes before all operations.
const initialRow = -1

// firstWrite returns a write that precedes every other operation.
func firstWrite(value Value, row int32) Op {
	return Op{Kind: Write, Gives: value, Start: realtime.Always, End: realtime.Always, Row: row}
}

// Ops returns the operations in the given rows, which are all on one key and have
// their times. It leaves out those that failed, and reads that timed out. The first
// operation stands for the initial state, and its Row is -1.
func Ops(t *table.Table, rows []int32, skew time.Duration) []Op {
	ops := make([]Op, 1, 1+len(rows))
	ops[0] = firstWrite(Value{Missing: true}, initialRow)

	// How values compare depends on all the rows, even on those that are left out.
	var appends, lists, writesEmptyList bool
	for _, i := range rows {
		row := t.Row(int(i))
		if !row.Kind.HasKey() {
			continue // it is stored under the empty key, which a register can have too
		}
		value := Value{Text: t.Value(int(i)), Missing: row.Has(table.Missing), List: row.IsList()}
		appends = appends || row.Kind == table.Append
		lists = lists || value.List
		if row.Kind.Updates() && value.Text == emptyList {
			writesEmptyList = true
		}

		mayHaveUpdated := row.Status == table.Unknown && row.Kind.Updates()
		if row.Status == table.OK || mayHaveUpdated {
			ops = ops[:len(ops)+1]
			ops[len(ops)-1].fill(t, i, value, skew)
		}
	}
	if appends {
		asSequences(ops, lists)
	} else if lists {
		asRegister(ops, writesEmptyList)
	}
	return ops
}

// fill makes a zero Op the operation in row i, whose value is given.
func (op *Op) fill(t *table.Table, i int32, value Value, skew time.Duration) {
	row := t.Row(int(i))
	op.Row = i
	op.Start = row.Start
	op.End = Never
	if row.Status == table.OK {
		op.End = min(realtime.End(row, skew), Never-1) // it returned, however large the skew
	}
	if row.Kind.Expects() {
		op.Needs = Value{Text: t.Expect(int(i)), Missing: row.Has(table.ExpectMissing)}
	}
	switch {
	case row.Kind.OnlyReads():
		op.Kind = Read
		op.Needs = value
	case row.Has(table.NotSwapped):
		op.Kind = Refusal
	case row.Kind.Expects():
		op.Kind = Swap
		op.Gives = value
	case row.Kind == table.Append:
		op.Kind = Append
		op.Gives = Value{Text: value.Text} // one element, even if its text is a list
	default:
		op.Kind = Write
		op.Gives = value
	}
}

// asSequences gives the values of a key with appends one form each.
func asSequences(ops []Op, lists bool) {
	for i := range ops {
		op := &ops[i]
		if op.Kind != Read && lists && table.IsList(op.Needs.Text) {
			op.Needs.List = true // the table does not say so of an expected value
		}
		for _, v := range []*Value{&op.Needs, &op.Gives} {
			if v.Missing || v.isEmptyList() {
				*v = Value{}
			}
		}
	}
}

// asRegister makes lists plain text. An empty list that is read is nothing, unless
// one is also written.
func asRegister(ops []Op, writesEmptyList bool) {
	for i := range ops {
		op := &ops[i]
		if op.Needs.isEmptyList() && !writesEmptyList {
			op.Needs = Value{Missing: true}
		}
		op.Needs.List = false
		op.Gives.List = false
	}
}
