package staleness

import (
	"context"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/uot"
)

// This file finds the keys that are not linearizable, without saying which reads are to
// blame. That takes no sweep through time, and is several times faster than one. The sweeps
// then leave out the linearizable keys, on which neither of them would find anything.
//
// It is the test of Gibbons and Korach, "Testing Shared Memories", with the zones that
// linearizable.go explains. Two zones conflict if each has its first end before the other's
// last start. The zones of the history that is drawn there are
//
//	value 1   first end |--------------------------| last start
//	value 2      last start |-------------| first end
//
// and they conflict, because the second lies within the first.
//
// The test takes a key's zones in the order of their first ends, and compares each only with
// the earlier one that has the latest start. That misses no key. Suppose that B conflicts with
// an earlier zone A, and another earlier zone M starts at least as late as A. The first ends
// of A and M are no later than B's, and that is before the last starts of both. So A and M
// conflict too, and the key is suspect before the test comes to B.

// zoneTimes are the two times that describe a zone.
type zoneTimes struct{ firstEnd, lastStart int64 }

// A zoneTest has the complete zones of one share of the keys.
type zoneTest struct {
	*history.Graph
	skew    time.Duration
	keys    share
	suspect []bool // by key

	firstEnds []sorted.Item // by zone: its first end, and its number
	rest      []restOfZone  // by zone
	// latest has, by key, the zone with the latest start among those that were compared. At
	// first that is the zone of the initial state, which ends before all times.
	latest []zoneTimes
}

// restOfZone is what is not sorted along with a zone's first end.
type restOfZone struct {
	lastStart int64
	key       int32
}

// findSuspects reports, by key, whether the key is not linearizable. It does not look at
// the keys that need a search.
func findSuspects(ctx context.Context, x *history.Graph, skew time.Duration) ([]bool, error) {
	suspect := make([]bool, x.Rows.Keys.Len())
	shares := shareKeys(x)
	expectedZones := withSpare((len(x.Ops) - x.Reads) / len(shares))
	return suspect, parallel.Run(len(shares), true, func(i int) error {
		t := zoneTest{
			Graph:     x,
			skew:      skew,
			keys:      shares[i],
			suspect:   suspect,
			firstEnds: make([]sorted.Item, 0, expectedZones),
			rest:      make([]restOfZone, 0, expectedZones),
			latest:    slices.Repeat([]zoneTimes{{realtime.Always, realtime.Always}}, len(suspect)),
		}
		return t.run(ctx)
	})
}

func (t *zoneTest) run(ctx context.Context) error {
	if err := t.findZones(ctx); err != nil {
		return err
	}
	ends, err := sorted.RadixSort(ctx, t.firstEnds)
	if err != nil {
		return err
	}
	for _, end := range ends {
		rest := &t.rest[end.Value]
		t.compare(rest.key, zoneTimes{firstEnd: end.Key, lastStart: rest.lastStart})
	}
	return nil
}

// findZones finds the two times of each zone. A key on which a read precedes its own write
// is suspect at once.
func (t *zoneTest) findZones(ctx context.Context) error {
	zoneOf := make([]int32, len(t.Ops)) // by write, whose node comes before those of its reads
	for n := range t.Ops {
		if budget.Stopped(ctx, n) {
			return ctx.Err()
		}
		op := &t.Ops[n]
		if !t.keys.has(op.Key) || !hasWrite(op) || t.NeedsSearch(op.Key) {
			continue
		}
		row := t.Rows.Row(int(op.Row))
		end := realtime.End(row, t.skew)
		switch {
		case op.Kind == uot.Write:
			zoneOf[n] = int32(len(t.rest))
			t.firstEnds = append(t.firstEnds, sorted.Item{Key: end, Value: zoneOf[n]})
			t.rest = append(t.rest, restOfZone{lastStart: row.Start, key: op.Key})
		case op.Source == history.Initial:
			t.latest[op.Key].lastStart = max(t.latest[op.Key].lastStart, row.Start)
		default:
			zone := zoneOf[op.Source]
			mayBePremature := end < t.rest[zone].lastStart // which is no earlier than the write's start
			if mayBePremature && end < t.Start(op.Source) {
				t.suspect[op.Key] = true
			}
			t.firstEnds[zone].Key = min(t.firstEnds[zone].Key, end)
			t.rest[zone].lastStart = max(t.rest[zone].lastStart, row.Start)
		}
	}
	return nil
}

// compare takes the next zone of a key, in the order of their first ends.
func (t *zoneTest) compare(key int32, next zoneTimes) {
	latest := &t.latest[key]
	if latest.firstEnd < next.lastStart && next.firstEnd < latest.lastStart {
		t.suspect[key] = true
	}
	if next.lastStart > latest.lastStart {
		*latest = next
	}
}
