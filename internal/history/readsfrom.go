package history

import (
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Reads-from links each read to its source, the write of the value that it returned. In
//
//	ann: W(x,1) W(x,2) W(x,2)
//	bob: R(x,1) R(x,2) R(x,3)
//
// bob's first read has ann's first write as its source. Two writes fit the second read,
// so it gets no link but a [Doubt]. No write fits the third, which is an [Anomaly].

// findSources links each read to its write and each receive to its send, and decides which
// operations stay: those that succeeded, and those that timed out and may have been seen.
func (b *builder) findSources() error {
	writers := sameValueWriters{deletes: make(map[int32][]int32), numbers: make(map[int32]int32)}
	if onlyPlain := b.fillOps(); !onlyPlain {
		b.surveyKinds(writers.deletes)
	}
	values := b.matchValues()
	writers.repeats = values.repeats
	for row := range int32(len(b.ops)) {
		if b.stopped(int(row)) {
			return b.ctx.Err()
		}
		switch op := &b.ops[row]; {
		case !op.consumes():
		case op.Kind == uot.Receive:
			if err := b.linkMessage(row, &values); err != nil {
				return err
			}
		case op.Source == Initial:
			b.linkNothing(row, &writers)
		case values.sourceOf(row) < 0 && b.readsEmptyList(row):
			op.Source = Initial
			b.linkNothing(row, &writers)
		default:
			b.linkValue(row, values.sourceOf(row), &writers)
		}
	}
	return nil
}

func (b *builder) readsEmptyList(i int32) bool {
	row := b.rows.Row(int(i))
	return row.Kind.OnlyReads() && IsEmptyList(row, b.rows.Value(int(i)))
}

// fillOps makes an Op of each row. It reports whether all rows are plain reads, writes
// and messages, which need no survey.
func (b *builder) fillOps() (onlyPlain bool) {
	var others [shards]bool
	b.inShards(len(b.ops), func(shard, from, to int) {
		plain := true
		for i := from; i < to && !b.stopped(i); i++ {
			row := b.rows.Row(i)
			b.ops[i].fill(int32(i), row)
			plain = plain && isPlain(row.Kind)
		}
		others[shard] = !plain
	})
	return !slices.Contains(others[:], true)
}

func isPlain(kind table.Kind) bool {
	return kind == table.Read || kind == table.Write || kind.IsMessage()
}

// fill makes op row i as the builder has it. Unlike a node, it can be a CompareAndSet.
// One that timed out is dropped, until a read is linked to it.
func (op *Op) fill(i int32, row *table.Row) {
	*op = Op{Row: None, User: row.User, Key: row.Key, Prev: None, Source: None, Kind: uot.Kind(row.Kind)}
	switch row.Status {
	case table.OK:
		op.Row = i
	case table.Unknown:
		op.TimedOut = true
	}
	switch row.Kind {
	case table.Read:
		if row.Has(table.Missing) {
			op.Source = Initial
		}
	case table.Write, table.Delete:
		op.Kind = uot.Write
	case table.CompareAndSet:
		switch {
		case row.Has(table.NotSwapped):
			op.Kind = Other
		case row.Status != table.OK:
			op.Kind = uot.Write // nobody knows what it found
		case row.Has(table.ExpectMissing):
			op.Source = Initial
		}
	case table.Send, table.Receive:
		op.Key = noKey
	default:
		op.Kind = Other
		if !row.Kind.HasKey() {
			op.Key = noKey
		}
	}
}

// noKey is the key of messages, and of the begin and end of a transaction.
const noKey = -1

// produces reports whether an operation is of a kind that can be a source.
func (op *Op) produces() bool {
	return op.Kind == uot.Write || op.Kind == uot.Send || op.Kind == uot.CompareAndSet
}

// consumes reports whether an operation succeeded, and has a source to be found.
func (op *Op) consumes() bool {
	hasSource := op.Kind == uot.Read || op.Kind == uot.Receive || op.Kind == uot.CompareAndSet
	return hasSource && op.Row != None && !op.unresolved
}

func (op *Op) failed() bool { return op.Row == None && !op.TimedOut }

// leaveUnresolved gives a read no source.
func (op *Op) leaveUnresolved() {
	op.Source = None
	op.unresolved = true
}

// surveyKinds lists each key's deletes, and notes the keys that are more than plain
// registers. A read has no single write as its source if its key has appends, or if
// the history has transactions.
func (b *builder) surveyKinds(deletes map[int32][]int32) {
	for i := 0; i < len(b.ops) && !b.stopped(i); i++ {
		op := &b.ops[i]
		row := b.rows.Row(i)
		if row.Kind.IsBoundary() {
			b.HasTransactions = true
		}
		if b.Types.InCollection(row) {
			b.setAside(int32(i))
			continue
		}
		if isAppend(row.Kind) {
			b.HasAppends = true
			b.markForSearch(op.Key)
		}
		if op.failed() {
			continue
		}
		if b.Types.HasListings && row.Kind.Updates() {
			b.keep(int32(i)) // a listing may have seen it
		}
		if row.Kind.Expects() {
			b.markForSearch(op.Key)
		}
		if op.produces() && row.Has(table.Missing) {
			deletes[op.Key] = append(deletes[op.Key], int32(i))
		}
		if row.Has(table.NotSwapped) {
			b.RefusedSwaps++
		}
	}
	for i := range b.ops {
		op := &b.ops[i]
		if !op.consumes() || op.Key == noKey {
			continue
		}
		if b.HasTransactions || b.Types.HasAppends(op.Key) {
			op.leaveUnresolved()
		}
	}
}

// setAside leaves a listing, or an operation on a set or a counter, with program order alone.
// Package eventual finds what its reads have seen, which may be an update that timed out.
func (b *builder) setAside(i int32) {
	op := &b.ops[i]
	row := b.rows.Row(int(i))
	op.Kind = Other
	op.Source = None
	switch {
	case row.Kind.Updates() && !op.failed():
		b.keep(i)
	case row.Kind.Reads() && row.Status == table.OK:
		b.CollectionReads++
	}
}

func (b *builder) markForSearch(key int32) {
	if b.needsSearch == nil {
		b.needsSearch = make([]bool, b.rows.Keys.Len())
	}
	b.needsSearch[key] = true
}

// linkMessage finds the send of a receive.
func (b *builder) linkMessage(row int32, values *match) error {
	send := values.sourceOf(row)
	id := func() string { return text.Quote(b.rows.Value(int(row))) }
	switch {
	case send < 0:
		return b.malformed(row, fmt.Sprintf("message %s is received, but nobody sent it; is a user's table missing?", id()))
	case b.ops[send].failed():
		return b.malformed(row, fmt.Sprintf("message %s is received, but its send at %s failed", id(), b.rowName(send)))
	case values.repeats[send] != nil:
		return b.malformed(values.repeats[send][1], fmt.Sprintf("message %s is sent here and at %s, so the receive at %s has no single source; give each message an id of its own",
			id(), b.rowName(send), b.rowName(row)))
	}
	b.link(row, send)
	return nil
}

func (b *builder) link(row, source int32) {
	b.ops[row].Source = source
	b.keep(source)
}

// keep has a row stay in the graph, although it may have timed out.
func (b *builder) keep(row int32) { b.ops[row].Row = row }

// sameValueWriters has the rows that did not fail and gave a key the same content.
type sameValueWriters struct {
	deletes map[int32][]int32 // by key
	repeats map[int32][]int32 // by the first of them
	numbers map[int32]int32   // by the first of them: their place in Graph.Writers
}

// linkNothing deals with a read that found nothing, whose source is the initial
// state unless the key is ever deleted. A compare-and-set cannot read from itself.
func (b *builder) linkNothing(row int32, writers *sameValueWriters) {
	deletes := writers.deletes[b.ops[row].Key]
	if slices.ContainsFunc(deletes, func(other int32) bool { return other != row }) {
		b.doubt(row, deletes, writers)
	}
}

// linkValue deals with a read of the value that first wrote, which is negative if
// nothing did. A compare-and-set cannot read from itself.
func (b *builder) linkValue(row, first int32, writers *sameValueWriters) {
	switch all := writers.repeats[first]; {
	case len(all) == 2 && all[0] == row:
		b.link(row, all[1])
	case len(all) == 2 && all[1] == row:
		b.link(row, all[0])
	case len(all) > 1:
		b.doubt(row, all, writers)
	case first < 0 || first == row:
		b.anomalies = append(b.anomalies, Anomaly{Node: row, Cause: model.Unwritten, sourceRow: None})
	case b.ops[first].failed():
		b.anomalies = append(b.anomalies, Anomaly{Node: row, Cause: model.FailedWrite, sourceRow: first})
	default:
		b.link(row, first)
	}
}

// doubt records that a read may have read from any of the given writes. Those that
// timed out stay in the graph, where they precede nothing until one is chosen.
func (b *builder) doubt(row int32, writes []int32, writers *sameValueWriters) {
	op := &b.ops[row]
	number, known := writers.numbers[writes[0]]
	if !known {
		number = int32(len(b.Writers))
		writers.numbers[writes[0]] = number
		b.Writers = append(b.Writers, writes)
		for _, write := range writes {
			b.keep(write)
		}
		b.markForSearch(op.Key)
	}
	b.Doubts = append(b.Doubts, Doubt{Row: row, Missing: op.Source == Initial, Value: number})
	op.leaveUnresolved()
}
