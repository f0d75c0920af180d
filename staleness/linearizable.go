package staleness

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/uot"
)

// linearizable finds each read that precedes its source, and each that starts
// when another value is both settled and known to be newer. A value is settled
// once an operation on it has ended. It is newer once an operation on it has
// started after one on the read's value had ended. A read that is found is left
// out from then on, so that it does not make good reads look bad.
func (t *timeline) linearizable(ctx context.Context) ([]overrun, error) {
	z, err := t.findZones(ctx)
	if err != nil {
		return nil, err
	}
	var found []overrun
	var reads []node
	err = t.sweep(ctx, z.firstEnds(), z.settle, func(now int64, group []analysis.Item) {
		reads = reads[:0]
		for _, s := range group {
			switch n := s.Value; {
			case t.NeedsSearch(t.Ops[n].Key):
			case t.Ops[n].Kind == uot.Write:
				z.extend(z.of(n), n, now)
			case z.premature(n):
				found = append(found, overrun{n, analysis.None, analysis.None, analysis.None})
			default:
				reads = append(reads, n)
			}
		}
		if len(reads) > 1 {
			slices.SortFunc(reads, z.newestFirst)
		}
		for _, read := range reads {
			own := z.of(t.Ops[read].Source)
			if other := z.leaders[t.Ops[read].Key].otherThan(own); other != nil && other.lastStart > own.firstEnd {
				found = append(found, t.simplest(overrun{read, own.endsFirst, other.startsLast, other.endsFirst}))
			} else if t.Ops[read].Source != analysis.Initial {
				z.extend(own, read, now)
			}
		}
	})
	return found, err
}

// A zone is what the sweep knows of a write and its reads.
type zone struct {
	firstEnd, lastStart   int64 // the latter so far, and at first the write's start
	endsFirst, startsLast node  // the operations with those times
	key                   int32
	settled               bool // whether the sweep is past firstEnd
}

// zones are those of a timeline.
type zones struct {
	*timeline
	all     []zone
	place   []int32 // by write: 1 + its place in all. By read: -1 if it is premature
	initial zone
	leaders []leaders // by key
}

func (t *timeline) findZones(ctx context.Context) (*zones, error) {
	z := &zones{
		timeline: t, all: make([]zone, 0, len(t.starts)*9/16), place: make([]int32, len(t.Ops)),
		initial: zone{firstEnd: always, endsFirst: analysis.Initial}, leaders: make([]leaders, t.Rows.Keys.Len()),
	}
	// open returns a write's zone, which a read of it may be the first to need.
	open := func(write node) *zone {
		if z.place[write] == 0 {
			z.all = append(z.all, zone{firstEnd: t.end(write), lastStart: t.start(write), endsFirst: write, key: t.Ops[write].Key})
			z.place[write] = int32(len(z.all))
		}
		return z.of(write)
	}
	for i, s := range t.starts {
		if i%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		n := s.Value
		write := writeOf(t.Graph, n)
		if write == analysis.Initial || t.NeedsSearch(t.Ops[n].Key) {
			continue
		}
		if own, end := open(write), t.end(n); end < own.lastStart {
			z.place[n] = -1
		} else if end < own.firstEnd {
			own.firstEnd, own.endsFirst = end, n
		}
	}
	return z, nil
}

func (z *zones) of(write node) *zone {
	if write == analysis.Initial {
		return &z.initial
	}
	return &z.all[z.place[write]-1]
}

// premature reports whether a read ended before its source started.
func (z *zones) premature(read node) bool { return z.place[read] < 0 }

func (z *zones) firstEnds() []analysis.Item {
	ends := make([]analysis.Item, len(z.all))
	for i := range z.all {
		ends[i] = analysis.Item{Key: z.all[i].firstEnd, Value: int32(i)}
	}
	return ends
}

func (z *zones) settle(place int32) {
	settled := &z.all[place]
	settled.settled = true
	z.leaders[settled.key].offer(settled)
}

// extend notes that an operation of a zone starts now.
func (z *zones) extend(own *zone, n node, now int64) {
	if own.lastStart, own.startsLast = now, n; own.settled {
		z.leaders[own.key].offer(own)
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

// leaders are the two settled zones of a key with the latest starts, or nil. One
// of them is not that of a given read.
type leaders [2]*zone

func (l *leaders) offer(next *zone) {
	switch {
	case next == l[0]:
	case l[0] == nil || next.lastStart > l[0].lastStart:
		l[0], l[1] = next, l[0]
	case l[1] == nil || next.lastStart > l[1].lastStart:
		l[1] = next
	}
}

func (l *leaders) otherThan(own *zone) *zone {
	if l[0] == own {
		return l[1]
	}
	return l[0]
}

// simplest puts writes in the place of their reads where that proves the same.
func (t *timeline) simplest(o overrun) overrun {
	source, overwriter := t.Ops[o.read].Source, writeOf(t.Graph, o.newer)
	if t.end(o.old) < t.start(overwriter) {
		o.newer = overwriter
	}
	if t.end(source) < t.start(o.newer) {
		o.old = source
	}
	if t.end(overwriter) < t.start(o.read) {
		o.settled = overwriter
	}
	return o
}
