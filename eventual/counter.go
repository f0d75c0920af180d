package eventual

import (
	"context"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/internal/table"
)

// A read of a counter must show every increment that ended before it started. It may show
// any of the others that did not fail, unless they started after it ended. In
//
//	increment +5   |---|
//	increment -2          |-----------|
//	increment +3          |--- timed out
//	read                      |---|
//
// the read lies between 5-2 and 5+3. It need not be a sum that some of the increments give:
// deciding that is the subset-sum problem, so 4 passes here. Jepsen's counter checker has
// bounds of this kind too.
//
// With the increments in the order of their starts, and again in that of their ends, each
// bound is the sum of two prefix sums.

// A counter has the increments that did not fail, and the reads that succeeded.
type counter struct {
	increments  []sorted.Item // the start and the row of each, in that order
	reads       []int32       // rows
	outOfBounds []int32       // those of the reads that lie outside their bounds

	started, ended timeline
}

// A timeline has some increments in the order of a time of theirs.
type timeline struct {
	times []int64
	sums  []sums // for each length of a prefix, from 0
}

// sums are those of the positive and of the negative amounts. Each fits into 64 bits, or
// the history would have been refused.
type sums struct{ up, down int64 }

func newTimeline(length int) timeline {
	return timeline{times: make([]int64, 0, length), sums: make([]sums, 1, length+1)}
}

func (t *timeline) add(time, amount int64) {
	last := t.sums[len(t.sums)-1]
	t.times = append(t.times, time)
	t.sums = append(t.sums, sums{last.up + max(amount, 0), last.down + min(amount, 0)})
}

// judgeCounters returns the counters of a history by their keys, and finds the reads that lie
// outside their bounds. That means something only in a history with times. It needs nothing of
// the history's graph, so it can run while that is built.
func judgeCounters(ctx context.Context, a *history.Analysis, skew time.Duration) (map[int32]*counter, error) {
	types, err := a.Types()
	if err != nil || !a.HasKind(isIncrement) {
		return nil, err
	}
	counters := makeCounters(a.Rows, types)
	for _, c := range counters {
		if err := c.makeTimelines(ctx, a.Rows, skew); err != nil {
			return nil, err
		}
		if err := c.checkReads(ctx, a.Rows, skew); err != nil {
			return nil, err
		}
	}
	return counters, nil
}

func isIncrement(kind table.Kind) bool { return kind == table.Increment }

// makeCounters gives each counter its operations. They may be millions, so it counts them first.
func makeCounters(rows *table.Table, types *history.Types) map[int32]*counter {
	type size struct{ increments, reads int }
	sizes := make([]size, rows.Keys.Len())
	for i := range rows.Len() {
		if row := rows.Row(i); row.Kind == table.Increment {
			sizes[row.Key].increments++
		} else {
			sizes[row.Key].reads++
		}
	}
	counters := make(map[int32]*counter)
	for key, size := range sizes {
		if types.Of(int32(key)) == table.Counter {
			counters[int32(key)] = &counter{increments: make([]sorted.Item, 0, size.increments), reads: make([]int32, 0, size.reads)}
		}
	}
	for i := range int32(rows.Len()) {
		switch row := rows.Row(int(i)); {
		case types.Of(row.Key) != table.Counter:
		case row.Kind == table.Increment && row.Status != table.Failed:
			c := counters[row.Key]
			c.increments = append(c.increments, sorted.Item{Key: realtime.Start(row), Value: i})
		case row.Kind == table.Read && row.Status == table.OK:
			c := counters[row.Key]
			c.reads = append(c.reads, i)
		}
	}
	return counters
}

// amount returns the number in an increment or in a read of a counter.
func amount(rows *table.Table, i int32) int64 {
	n, _ := history.Amount(rows, int(i)) // finding the types of the keys has checked it
	return n
}

// makeTimelines sorts the increments, and sums them up.
func (c *counter) makeTimelines(ctx context.Context, rows *table.Table, skew time.Duration) (err error) {
	if c.increments, err = sorted.RadixSort(ctx, c.increments); err != nil {
		return err
	}
	c.started = newTimeline(len(c.increments))
	ends := make([]sorted.Item, 0, len(c.increments))
	for _, increment := range c.increments {
		c.started.add(increment.Key, amount(rows, increment.Value))
		if row := rows.Row(int(increment.Value)); row.Status == table.OK {
			ends = append(ends, sorted.Item{Key: realtime.End(row, skew), Value: increment.Value})
		}
	}
	if ends, err = sorted.RadixSort(ctx, ends); err != nil {
		return err
	}
	c.ended = newTimeline(len(ends))
	for _, end := range ends {
		c.ended.add(end.Key, amount(rows, end.Value))
	}
	return nil
}

// checkReads finds the reads that lie outside their bounds.
func (c *counter) checkReads(ctx context.Context, rows *table.Table, skew time.Duration) error {
	var at position
	for i, read := range c.reads {
		if budget.Stopped(ctx, i) {
			return ctx.Err()
		}
		at = c.positionOf(rows.Row(int(read)), skew, at)
		low, high := c.bounds(at)
		if value := amount(rows, read); value < low || value > high {
			c.outOfBounds = append(c.outOfBounds, read)
		}
	}
	return nil
}

// A position says how many increments a read must show, and how many it may.
type position struct{ ended, started int }

// positionOf finds the position of a read, and searches from a nearby one.
func (c *counter) positionOf(read *table.Row, skew time.Duration, near position) position {
	ended := sorted.AtMost(c.ended.times, read.Start-1, near.ended) // equal times overlap
	return position{ended, sorted.AtMost(c.started.times, realtime.End(read, skew), near.started)}
}

// bounds returns the least and the most that a read at some position may give. The
// increments that have ended are among those that have started.
func (c *counter) bounds(at position) (low, high int64) {
	ended := c.ended.sums[at.ended]
	started := c.started.sums[at.started]
	return ended.up + started.down, ended.down + started.up
}

// countsFor reports whether a read started after all increments that succeeded had ended.
func (c *counter) countsFor(read *table.Row) bool {
	n := len(c.ended.times)
	return n == 0 || c.ended.times[n-1] < read.Start
}

// counterFindings are the rows of the reads that lie outside their bounds.
type counterFindings struct {
	all, final []int32
	covered    map[int32]bool // the keys for which a final read counts
}

// findCounterViolations needs a history with times.
func (x *index) findCounterViolations() counterFindings {
	found := counterFindings{covered: make(map[int32]bool)}
	for key, c := range x.counters {
		counts := func(read int32) bool {
			row := x.Rows.Row(int(read))
			return x.isFinal(row) && c.countsFor(row)
		}
		if slices.ContainsFunc(c.reads, counts) {
			found.covered[key] = true
		}
		for _, read := range c.outOfBounds {
			found.all = append(found.all, read)
			if counts(read) {
				found.final = append(found.final, read)
			}
		}
	}
	return found
}
