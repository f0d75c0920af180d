package staleness

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

type node = history.Node

// A timeline has the reads and writes of one [share] of a history's keys, in the
// order of time.
type timeline struct {
	*history.Graph
	skew   time.Duration
	starts []sorted.Item // each node by its start, without the anomalies
}

// timelines are those of all keys that are swept.
type timelines []*timeline

// newTimelines returns a timeline for each share of the keys. It leaves out the keys for
// which wanted is false.
func newTimelines(ctx context.Context, x *history.Graph, skew time.Duration, wanted []bool) (timelines, error) {
	if !slices.Contains(wanted, true) {
		return nil, nil
	}
	shares := shareKeys(x)
	all := make(timelines, len(shares))
	return all, parallel.Run(len(all), true, func(i int) (err error) {
		t := &timeline{Graph: x, skew: skew}
		all[i] = t
		t.starts = make([]sorted.Item, 0, withSpare(len(x.Ops)/len(all)))
		for n := range x.Nodes(ctx) {
			if op := &x.Ops[n]; shares[i].has(op.Key) && hasWrite(op) && wanted[op.Key] {
				t.starts = append(t.starts, sorted.Item{Key: t.start(n), Value: n})
			}
		}
		t.starts, err = sorted.RadixSort(ctx, t.starts)
		return cmp.Or(err, ctx.Err())
	})
}

// expectedWrites is the room to make for a list with an entry for each write.
func (t *timeline) expectedWrites() int { return withSpare(len(t.starts) / 2) }

// hasWrite reports whether op is a write, or a read whose source is known.
func hasWrite(op *history.Op) bool {
	if op.Kind == uot.Read {
		return op.Source != history.None
	}
	return op.Kind == uot.Write
}

// writeOf returns n if it is a write, and its source if it is a read.
func writeOf(x *history.Graph, n node) node {
	if op := &x.Ops[n]; op.Kind == uot.Read {
		return op.Source
	}
	return n
}

// check returns the reads that violate a model on any timeline, in the order of their nodes.
func (all timelines) check(ctx context.Context, m model.Model) ([]mistimedRead, error) {
	if len(all) == 0 {
		return nil, ctx.Err()
	}
	found := make([][]mistimedRead, len(all))
	err := parallel.Run(len(all), true, func(i int) (err error) {
		if m == model.Linearizable {
			found[i], err = all[i].linearizable(ctx)
		} else {
			found[i], err = all[i].readAfterWrite(ctx)
		}
		return err
	})
	reads := slices.Concat(found...)
	slices.SortFunc(reads, byRead)
	return reads, err
}

func (t *timeline) start(n node) int64 { return t.Row(n).Start }

// end returns the time after which n has surely taken effect, on every user's
// clock. So a precedes b if end(a) < start(b).
func (t *timeline) end(n node) int64 { return t.End(n, t.skew) }

// sweep goes through time. It calls ended for each of the ends, and started for
// each group of operations that start at one time, after the ends that precede
// them.
func (t *timeline) sweep(ctx context.Context, ends []sorted.Item, ended func(value int32), started func(time int64, group []sorted.Item)) error {
	ends, err := sorted.RadixSort(ctx, ends)
	if err != nil {
		return err
	}
	starts := t.starts
	for step := 0; len(starts) > 0; step++ {
		if budget.Stopped(ctx, step) {
			return ctx.Err()
		}
		now := starts[0].Key
		for len(ends) > 0 && ends[0].Key < now {
			ended(ends[0].Value)
			ends = ends[1:]
		}
		together := 1
		for together < len(starts) && starts[together].Key == now {
			together++
		}
		started(now, starts[:together])
		starts = starts[together:]
	}
	return nil
}
