package history

import (
	"fmt"
	"slices"
	"sync"

	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
)

// Program order is the order in which one user issued its operations. Start times give it
// if all of that user's operations that count have one. Otherwise the table's order does.

// findProgramOrder links each operation to its user's one before it. An operation that
// timed out may take effect at any later time, so nothing is linked to it.
func (b *builder) findProgramOrder() error {
	last := slices.Repeat([]int32{None}, b.rows.Users.Len())
	for _, row := range b.sequence {
		op := &b.ops[row]
		if op.Row == None {
			continue
		}
		op.Prev = last[op.User]
		if !op.TimedOut {
			last[op.User] = row
		}
	}
	return parallel.Run(shards, b.large(), func(shard int) error {
		from, to := shardOf(len(b.sequence), shard)
		return b.checkNoOverlaps(b.sequence[from:to])
	})
}

// checkNoOverlaps returns the error for the first of the rows that overlaps its user's previous one.
func (b *builder) checkNoOverlaps(rows []int32) error {
	for _, row := range rows {
		if previous := b.ops[row].Prev; previous != None {
			if err := checkNoOverlap(b.rows, previous, row); err != nil {
				return err
			}
		}
	}
	return nil
}

const bothTimes = table.HasStart | table.HasEnd

// findSequence lists all rows so that each user's are in program order. It sorts the rows
// of the users who have start times, and the other rows keep their places.
func (b *builder) findSequence() error {
	starts, allTakeTime, err := b.listStarts()
	if err != nil {
		return err
	}
	b.sequence = make([]int32, len(b.ops))
	for i := range b.sequence {
		b.sequence[i] = int32(i)
	}
	if len(starts) == 0 {
		return nil
	}

	// The sorted rows fill these places, which are mostly all. Each is read before it is filled.
	places := b.sequence
	if len(starts) < len(b.ops) {
		untimed := firstWithoutStart(b.rows)
		starts = slices.DeleteFunc(starts, func(start sorted.Item) bool {
			return untimed[b.rows.Row(int(start.Value)).User] != None
		})
		places = make([]int32, len(starts))
		for i, start := range starts {
			places[i] = start.Value
		}
	}
	starts, err = sorted.RadixSort(b.ctx, starts)
	if err != nil {
		return err
	}
	if !allTakeTime {
		b.orderEqualStarts(starts)
	}
	for i, start := range starts {
		b.sequence[places[i]] = start.Value
	}
	return nil
}

// listStarts returns the rows that have a start time, in the table's order, and whether
// all of those take time. It sets b.allTimed.
func (b *builder) listStarts() (starts []sorted.Item, allTakeTime bool, err error) {
	allTimed := true
	allTakeTime = true
	for i := range len(b.ops) {
		if b.stopped(i) {
			return nil, false, b.ctx.Err()
		}
		row := b.rows.Row(i)
		allTimed = allTimed && row.Has(bothTimes)
		if !row.Has(table.HasStart) {
			continue
		}
		if starts == nil {
			starts = make([]sorted.Item, 0, len(b.ops)-i)
		}
		starts = append(starts, sorted.Item{Key: row.Start, Value: int32(i)})
		allTakeTime = allTakeTime && takesTime(row)
	}
	b.allTimed = allTimed
	return starts, allTakeTime, nil
}

// takesTime reports whether a row that has a start succeeded, and ended after it.
func takesTime(row *table.Row) bool {
	return row.Status == table.OK && row.Has(table.HasEnd) && row.End > row.Start
}

// orderEqualStarts moves an operation that takes time behind those that start with it
// and take none. If they are by one user, no other order keeps them from overlapping.
func (b *builder) orderEqualStarts(starts []sorted.Item) {
	rank := func(item sorted.Item) int {
		if takesTime(b.rows.Row(int(item.Value))) {
			return 1
		}
		return 0
	}
	for len(starts) > 0 {
		equal := 1
		for equal < len(starts) && starts[equal].Key == starts[0].Key {
			equal++
		}
		if equal > 1 {
			slices.SortStableFunc(starts[:equal], func(x, y sorted.Item) int { return rank(x) - rank(y) })
		}
		starts = starts[equal:]
	}
}

// firstWithoutStart returns, by user, the first row that counts and has no start time,
// or None. An operation counts if it succeeded, or timed out and has a value that was
// seen.
func firstWithoutStart(rows *table.Table) []int32 {
	seen := sync.OnceValue(func() map[keyValue]bool { return seenValues(rows) })
	counts := func(i int) bool {
		row := rows.Row(i)
		switch {
		case row.Status != table.Unknown:
			return row.Status == table.OK
		case row.Kind.OnlyReads() || row.Kind == table.Receive:
			return false // it has no effect
		case ofCollection(row.Kind):
			return true // it stays in the graph
		}
		return seen()[valueOf(rows, i)] || seen()[aListing]
	}

	first := slices.Repeat([]int32{None}, rows.Users.Len())
	for i := range rows.Len() {
		row := rows.Row(i)
		if !row.Has(table.HasStart) && first[row.User] == None && counts(i) {
			first[row.User] = int32(i)
		}
	}
	return first
}

// A keyValue is what a key holds, or the id of a message.
type keyValue struct {
	key     int32
	text    string
	missing bool
}

// aListing stands for the keys of all listings, which may have seen any update.
var aListing = keyValue{key: noKey}

func valueOf(rows *table.Table, i int) keyValue {
	return keyValue{rows.Row(i).Key, rows.Value(i), rows.Row(i).Has(table.Missing)}
}

// seenValues returns the values that were read, expected or received.
func seenValues(rows *table.Table) map[keyValue]bool {
	seen := make(map[keyValue]bool)
	for i := range rows.Len() {
		switch row := rows.Row(i); {
		case row.Status != table.OK:
		case row.Kind.OnPrefix():
			seen[aListing] = true
		case row.Kind.Expects():
			seen[keyValue{row.Key, rows.Expect(i), row.Has(table.ExpectMissing)}] = true
		case row.Kind.Reads() || row.Kind == table.Receive:
			seen[valueOf(rows, i)] = true
		}
	}
	return seen
}

// FileOrderNotice names the first operation without a start time whose user has others
// with one, which it makes void. If there is none it returns "".
func (x *Graph) FileOrderNotice() string {
	if x.AllTimed {
		return ""
	}
	var untimed []int32
	for i := range x.Rows.Len() {
		row := x.Rows.Row(i)
		if !row.Has(table.HasStart) {
			continue
		}
		if untimed == nil {
			untimed = firstWithoutStart(x.Rows)
		}
		if untimed[row.User] != None {
			return fmt.Sprintf("%s has no start time, so all operations of %s are taken in the order in which they are listed, whatever their start",
				rowName(x.Rows, untimed[row.User]), text.User(x.Rows.Users.Name(row.User)))
		}
	}
	return ""
}
