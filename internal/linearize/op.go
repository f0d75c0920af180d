package linearize

import (
	"math"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A Kind is what an operation needs of the key and does to it.
type Kind uint8

// The kinds.
const (
	Read    Kind = iota // the key holds Needs
	Refusal             // the key does not hold Needs: a compare-and-set that did not swap
	Swap                // the key holds Needs, and then Gives
	Write               // the key then holds Gives, which for a delete is nothing
	Append              // Gives is added at the end of what the key holds
)

func (k Kind) tests() bool   { return k <= Swap }
func (k Kind) updates() bool { return k >= Swap }

// A Value is what a key can hold. On a key with appends, nothing is the empty
// text, and only such a key has lists.
type Value struct {
	Text          string
	Missing, List bool
}

// Never is the End of an operation that timed out. It takes effect at most once,
// at any time after its start.
const Never = math.MaxInt64

// An Op is an operation on one key. It precedes another if its End is less than
// the other's Start.
type Op struct {
	Needs, Gives Value
	Start, End   int64
	Row          int32 // in the history's table
	Kind         Kind
	// reusable lets an update take effect any number of times between its start and
	// its end, or not at all. That only adds orders, and makes them easier to list.
	reusable bool
}

// initialRow is the Row of the write of nothing that comes before all operations.
const initialRow = -1

// Ops returns the operations in the given rows, which are all on one key and have
// their times. It leaves out those that failed, and reads that timed out. The first
// operation stands for the initial state, and its Row is -1.
func Ops(t *table.Table, rows []int32, skew time.Duration) []Op {
	ops := make([]Op, 1, 1+len(rows))
	ops[0] = Op{Kind: Write, Gives: Value{Missing: true}, Start: math.MinInt64, End: math.MinInt64, Row: initialRow}
	var appends, lists, getsEmptyList bool
	for _, i := range rows {
		row := t.Row(int(i))
		kind, status := uot.Kind(row.Kind), uot.Status(row.Status)
		if kind == uot.Send || kind == uot.Receive || kind >= uot.Begin {
			continue // their key is the empty one, which a register can have too
		}
		value := Value{t.Value(int(i)), row.Flags&table.Missing != 0, row.Flags&(table.List|table.Missing) == table.List}
		appends, lists = appends || kind == uot.Append, lists || value.List
		getsEmptyList = getsEmptyList || kind != uot.Read && value.Text == emptyList
		if status == uot.Failed || status == uot.Unknown && kind == uot.Read {
			continue
		}
		op := Op{Kind: Write, Gives: value, Start: row.Start, End: Never, Row: i}
		if status == uot.OK {
			op.End = min(row.End, Never-1-int64(skew)) + int64(skew)
		}
		switch kind {
		case uot.Read:
			op.Kind, op.Needs, op.Gives = Read, value, Value{}
		case uot.Append:
			op.Kind, op.Gives.List = Append, false
		case uot.CompareAndSet:
			op.Kind, op.Needs = Swap, Value{Text: t.Expect(int(i)), Missing: row.Flags&table.ExpectMissing != 0}
			if row.Flags&table.NotSwapped != 0 {
				op.Kind, op.Gives = Refusal, Value{}
			}
		}
		ops = append(ops, op)
	}
	if appends {
		asSequences(ops, lists)
	} else {
		asRegister(ops, getsEmptyList)
	}
	return ops
}

const emptyList = "[]"

// asSequences gives the values of a key with appends one form each.
func asSequences(ops []Op, lists bool) {
	for i := range ops {
		op := &ops[i]
		if op.Kind != Read && lists && table.IsList(op.Needs.Text) {
			op.Needs.List = true // the table does not say so of an expected value
		}
		for _, v := range []*Value{&op.Needs, &op.Gives} {
			if v.Missing || v.List && v.Text == emptyList {
				*v = Value{}
			}
		}
	}
}

// asRegister makes lists plain text. An empty list that is read is nothing, unless
// one is also written.
func asRegister(ops []Op, getsEmptyList bool) {
	for i := range ops {
		op := &ops[i]
		if op.Needs.List && op.Needs.Text == emptyList && !getsEmptyList {
			op.Needs = Value{Missing: true}
		}
		op.Needs.List, op.Gives.List = false, false
	}
}
