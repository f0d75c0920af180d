package staleness

import (
	"cmp"
	"context"
	"math"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/index"
	"github.com/consistency/consistency/internal/radix"
	"github.com/consistency/consistency/uot"
)

type node = index.Node

// Two times are outside any history.
const (
	always = math.MinInt64
	never  = math.MaxInt64
)

// A timeline has the reads and writes of a history in the order of time.
type timeline struct {
	*index.Index
	skew int64
	// starts returns each node by its start, without the anomalies. The list is made
	// on another core while a check finds the ends.
	starts func() ([]radix.Item, error)
}

func newTimeline(ctx context.Context, x *index.Index, skew time.Duration) *timeline {
	t := &timeline{Index: x, skew: int64(skew)}
	t.starts = sync.OnceValues(func() ([]radix.Item, error) {
		starts := make([]radix.Item, 0, len(x.Ops))
		for _, row := range x.Sequence { // which is sorted already, unless a message has no time
			if n := x.NodeOf[row]; n >= 0 && (x.Ops[n].Kind == uot.Write || x.Ops[n].Kind == uot.Read && x.Ops[n].Source != index.None) {
				starts = append(starts, radix.Item{Key: x.Rows.Row(int(row)).Start, Value: n})
			}
		}
		return radix.Sort(ctx, starts)
	})
	return t
}

func (t *timeline) start(n node) int64 { return t.Row(n).Start }

// end returns the time after which n has surely taken effect, on every user's
// clock. So a precedes b if end(a) < start(b).
func (t *timeline) end(n node) int64 {
	if n == index.Initial {
		return always
	}
	if end := t.Row(n).End; !t.Ops[n].TimedOut && end <= never-t.skew {
		return end + t.skew
	}
	return never
}

// writeEnds returns each write by the given end.
func (t *timeline) writeEnds(end func(write node) int64) []radix.Item {
	ends := make([]radix.Item, 0, len(t.Ops)-t.Reads)
	for n := range node(len(t.Ops)) {
		if t.Ops[n].Kind == uot.Write {
			ends = append(ends, radix.Item{Key: end(n), Value: n})
		}
	}
	return ends
}

// writeOf returns n if it is a write, and its source if it is a read.
func writeOf(x *index.Index, n node) node {
	if op := &x.Ops[n]; op.Kind == uot.Read {
		return op.Source
	}
	return n
}

// sweep goes through time. It calls ended for each item that findEnds returns, and
// started for each group of operations that start at one time, after the ends
// that precede them.
func (t *timeline) sweep(ctx context.Context, findEnds func() []radix.Item, ended func(n node), started func(time int64, group []radix.Item)) error {
	go t.starts() //nolint:errcheck // the call below waits for it, and has its result
	ends, err := radix.Sort(ctx, findEnds())
	starts, startsErr := t.starts()
	if err = cmp.Or(err, startsErr, ctx.Err()); err != nil {
		return err
	}
	for steps := 0; len(starts) > 0; steps++ {
		if steps%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		now, n := starts[0].Key, 1
		for n < len(starts) && starts[n].Key == now {
			n++
		}
		for ; len(ends) > 0 && ends[0].Key < now; ends = ends[1:] {
			ended(ends[0].Value)
		}
		started(now, starts[:n])
		starts = starts[n:]
	}
	return nil
}
