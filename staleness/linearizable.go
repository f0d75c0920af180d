package staleness

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/uot"
)

// This file checks linearizability on the keys whose values are each written once, by the
// zones of Gibbons and Korach, "Testing Shared Memories". Other keys go to search.go.
//
// A write and the reads of its value must take effect one after another, with no other
// write between them. Two times describe such a group, which is called a zone. By its
// first end, the write has surely taken effect. At its last start, the value had not yet
// been overwritten. So zone A must come before zone B if A's first end is before B's last
// start. The key is linearizable unless two zones must each come before the other, or a
// read precedes its own write. Longer cycles need no look: the zone of a cycle with the
// earliest first end must come before all the others, also before the one that leads to it.
//
//	Ann   |-- write 1 --|
//	Bob        |----------------- write 2 -----------------|
//	Cem                    |-- read 2 --|   |-- read 1 --|
//
// Write 1 ended before read 2 started, so 1 comes before 2. Read 2 ended before read 1
// started, so 2 comes before 1. The last read violates linearizability, though not
// read-after-write, since write 2 has not ended.
//
// A quick test in suspects.go says which keys have such reads, and one sweep through time
// then finds them all. A zone is settled once the sweep is past its first end: it must then
// come before the zone of any read that starts. That read is a violation if its own zone must
// also come before a settled one. To see that, it is enough to look at the settled zone with
// the latest start, other than the read's own.

// A zone is what the sweep knows of a write and its reads.
type zone struct {
	firstEnd, lastStart   int64 // the latter so far, and at first the write's start
	endsFirst, startsLast node  // the operations with those times
	key                   int32
	settled               bool
}

// zones are those of a timeline.
type zones struct {
	*timeline
	all     []zone
	place   []int32 // by node: for a write, 1 + its place in all; for a read, 0 or premature
	initial zone
	latest  []latestSettled // by key
}

// premature marks a read that ended before its source started.
const premature = -1

// linearizable finds the reads that violate linearizability. A read that is found is left
// out of its zone, so that it does not make good reads look bad.
func (t *timeline) linearizable(ctx context.Context) ([]mistimedRead, error) {
	z, err := t.findZones(ctx)
	if err != nil {
		return nil, err
	}
	var found []mistimedRead
	var reads []node
	started := func(now int64, group []sorted.Item) {
		reads = reads[:0]
		for _, s := range group {
			switch n := s.Value; {
			case t.NeedsSearch(t.Ops[n].Key):
			case t.Ops[n].Kind == uot.Write:
				z.extend(z.of(n), n, now)
			case z.place[n] == premature:
				found = append(found, tooEarly(n))
			default:
				reads = append(reads, n)
			}
		}
		if len(reads) > 1 {
			slices.SortFunc(reads, z.newestFirst)
		}
		for _, read := range reads {
			op := &t.Ops[read]
			own := z.of(op.Source)
			other := z.latest[op.Key].otherThan(own)
			switch {
			case other != nil && own.firstEnd < other.lastStart:
				late := mistimedRead{read: read, old: own.endsFirst, newer: other.startsLast, settled: other.endsFirst}
				found = append(found, t.simplest(late))
			case op.Source != history.Initial: // all keys share that zone, and nothing comes before it
				z.extend(own, read, now)
			}
		}
	}
	err = t.sweep(ctx, z.firstEnds(), z.settle, started)
	return found, err
}

// findZones finds the first end of each zone, and the reads that are premature.
func (t *timeline) findZones(ctx context.Context) (*zones, error) {
	z := &zones{
		timeline: t,
		all:      make([]zone, 0, t.expectedWrites()),
		place:    make([]int32, len(t.Ops)),
		initial:  zone{firstEnd: realtime.Always, endsFirst: history.Initial}, // it ends before all times
		latest:   make([]latestSettled, t.Rows.Keys.Len()),
	}
	for i, s := range t.starts {
		if budget.Stopped(ctx, i) {
			return nil, ctx.Err()
		}
		n := s.Value
		write := writeOf(t.Graph, n)
		if write == history.Initial || t.NeedsSearch(t.Ops[n].Key) {
			continue
		}
		if z.place[write] == 0 { // a read may start before its write, and so be the first here
			z.all = append(z.all, zone{firstEnd: t.end(write), lastStart: t.start(write), endsFirst: write, key: t.Ops[write].Key})
			z.place[write] = int32(len(z.all))
		}
		own := z.of(write)
		switch end := t.end(n); {
		case end < own.lastStart:
			z.place[n] = premature
		case end < own.firstEnd:
			own.firstEnd = end
			own.endsFirst = n
		}
	}
	return z, nil
}

func (z *zones) of(write node) *zone {
	if write == history.Initial {
		return &z.initial
	}
	return &z.all[z.place[write]-1]
}

// firstEnds returns the first end of each zone, with the zone's place.
func (z *zones) firstEnds() []sorted.Item {
	ends := make([]sorted.Item, len(z.all))
	for i := range z.all {
		ends[i] = sorted.Item{Key: z.all[i].firstEnd, Value: int32(i)}
	}
	return ends
}

// settle notes that the sweep is past the first end of a zone.
func (z *zones) settle(place int32) {
	settled := &z.all[place]
	settled.settled = true
	z.latest[settled.key].offer(settled)
}

// extend notes that an operation of a zone starts now.
func (z *zones) extend(own *zone, n node, now int64) {
	own.lastStart = now
	own.startsLast = n
	if own.settled {
		z.latest[own.key].offer(own)
	}
}

// newestFirst orders reads that start together. If two contradict each other, the
// second is blamed, and which that is must not depend on the order of the lines.
func (z *zones) newestFirst(a, b node) int {
	if order := cmp.Compare(z.of(z.Ops[b].Source).firstEnd, z.of(z.Ops[a].Source).firstEnd); order != 0 {
		return order
	}
	return strings.Compare(z.Rows.Value(int(z.Ops[a].Row)), z.Rows.Value(int(z.Ops[b].Row)))
}

// latestSettled has the two settled zones of a key with the latest starts, or nil. It
// takes two so that one of them is not that of a given read.
type latestSettled struct{ first, second *zone }

// offer takes note of a zone that has just settled, or whose last start has risen.
func (l *latestSettled) offer(next *zone) {
	switch {
	case next == l.first:
	case l.first == nil || next.lastStart > l.first.lastStart:
		l.second = l.first
		l.first = next
	case l.second == nil || next.lastStart > l.second.lastStart:
		l.second = next
	}
}

func (l *latestSettled) otherThan(own *zone) *zone {
	if l.first == own {
		return l.second
	}
	return l.first
}

// simplest puts writes in the place of their reads where that proves the same.
func (t *timeline) simplest(late mistimedRead) mistimedRead {
	source := t.Ops[late.read].Source
	overwriter := writeOf(t.Graph, late.newer)
	if t.end(late.old) < t.start(overwriter) {
		late.newer = overwriter
	}
	if t.end(source) < t.start(late.newer) {
		late.old = source
	}
	if t.end(overwriter) < t.start(late.read) {
		late.settled = overwriter
	}
	return late
}
