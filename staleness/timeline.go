package staleness

import (
	"context"
	"math"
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
	skew   int64
	starts []radix.Item // each node by its start, without the anomalies
}

func newTimeline(ctx context.Context, x *index.Index, skew time.Duration) (*timeline, error) {
	t := &timeline{Index: x, skew: int64(skew), starts: make([]radix.Item, 0, len(x.Ops))}
	for n := range node(len(x.Ops)) {
		if op := &x.Ops[n]; op.Kind == uot.Write || op.Kind == uot.Read && op.Source != index.None {
			t.starts = append(t.starts, radix.Item{Key: t.start(n), Value: n})
		}
	}
	var err error
	t.starts, err = radix.Sort(ctx, t.starts)
	return t, err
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

// writeOf returns n if it is a write, and its source if it is a read.
func writeOf(x *index.Index, n node) node {
	if op := &x.Ops[n]; op.Kind == uot.Read {
		return op.Source
	}
	return n
}

// sweep goes through time. It calls ended for each of the ends, and started for
// each group of operations that start at one time, after the ends that precede
// them.
func (t *timeline) sweep(ctx context.Context, ends []radix.Item, ended func(n node), started func(time int64, group []radix.Item)) error {
	ends, err := radix.Sort(ctx, ends)
	if err != nil {
		return err
	}
	for starts, steps := t.starts, 0; len(starts) > 0; steps++ {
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
