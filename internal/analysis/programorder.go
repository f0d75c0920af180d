package analysis

import (
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
)

// findProgramOrder links each operation to its user's one before it.
func (b *builder) findProgramOrder() error {
	last := slices.Repeat([]int32{None}, b.rows.Users.Len())
	for _, row := range b.sequence {
		op := &b.ops[row]
		if op.Row == None {
			continue
		}
		if op.Prev = last[op.User]; op.Prev != None {
			before, this := b.rows.Row(int(op.Prev)), b.rows.Row(int(row))
			if before.Flags&table.HasEnd != 0 && this.Flags&table.HasStart != 0 && this.Start < before.End {
				return b.malformed(row, fmt.Sprintf("user %s starts this operation before the one at %s has ended; "+
					"a user does one thing at a time, so give each concurrent client a name of its own",
					text.Quote(b.rows.Users.Name(op.User)), b.place(op.Prev)))
			}
		}
		if !op.TimedOut {
			last[op.User] = row
		}
	}
	return nil
}

const bothTimes = table.HasStart | table.HasEnd

// findSequence sorts by start time the operations of the users who have one for
// all of theirs. The others' keep their places.
func (b *builder) findSequence() error {
	b.sequence = make([]int32, len(b.ops))
	untimed := make([]bool, b.rows.Users.Len())
	timed := 0
	b.allTimed = true
	for i := range b.sequence {
		if b.stopped(i) {
			return b.ctx.Err()
		}
		b.sequence[i] = int32(i)
		row := b.rows.Row(i)
		if row.Flags&bothTimes != bothTimes {
			b.allTimed = false
		}
		if row.Flags&table.HasStart == 0 {
			untimed[row.User] = true
		} else {
			timed++
		}
	}

	starts := make([]Item, 0, timed)
	for i := range b.ops {
		if b.stopped(i) {
			return b.ctx.Err()
		}
		if row := b.rows.Row(i); !untimed[row.User] {
			starts = append(starts, Item{Key: row.Start, Value: int32(i)})
		}
	}
	starts, err := RadixSort(b.ctx, starts)
	if err != nil {
		return err
	}
	for i := range b.ops {
		if timed == len(b.ops) || !untimed[b.rows.Row(i).User] {
			b.sequence[i], starts = starts[0].Value, starts[1:]
		}
	}
	return nil
}
