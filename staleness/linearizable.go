package staleness

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/index"
	"github.com/consistency/consistency/internal/radix"
	"github.com/consistency/consistency/uot"
)

// A zone is what the sweep knows of a write and its reads.
type zone struct {
	firstEnd  int64
	endsFirst node // the operation with that end
	latest    node // of the operations that have started, the last
}

// A leader is a settled value of a key, with the latest start of its operations.
type leader struct {
	start int64
	write node
}

// leaders are the two settled values of a key with the latest starts. One of
// them is not the value that a given read returned.
type leaders [2]leader

func (l *leaders) offer(next leader) {
	switch {
	case next.write == l[0].write:
		l[0] = next
	case next.start > l[0].start:
		l[0], l[1] = next, l[0]
	case next.start > l[1].start:
		l[1] = next
	}
}

func (l *leaders) otherThan(write node) leader {
	if l[0].write == write {
		return l[1]
	}
	return l[0]
}

// linearizable finds each read that precedes its source, and each that starts
// when another value is both settled and known to be newer. A value is settled
// once an operation on it has ended. It is newer once an operation on it has
// started after one on the read's value had ended. A read that is found is left
// out from then on, so that it does not make good reads look bad.
func (t *timeline) linearizable(ctx context.Context) ([]overrun, error) {
	var found []overrun
	var zones []zone // by write
	settled, premature := make([]bool, len(t.Ops)), make([]bool, len(t.Ops))
	findZones := func() []radix.Item {
		zones = make([]zone, len(t.Ops))
		for n := node(0); int(n) < len(t.Ops) && (n%4096 != 0 || ctx.Err() == nil); n++ {
			switch op := &t.Ops[n]; {
			case op.Kind == uot.Write:
				zones[n] = zone{firstEnd: t.end(n), endsFirst: n}
			case op.Kind != uot.Read || op.Source < 0 || t.end(n) >= zones[op.Source].firstEnd:
			case t.end(n) < t.start(op.Source):
				found, premature[n] = append(found, overrun{n, index.None, index.None, index.None}), true
			default:
				zones[op.Source] = zone{firstEnd: t.end(n), endsFirst: n}
			}
		}
		return t.writeEnds(func(write node) int64 { return zones[write].firstEnd })
	}

	byKey := make([]leaders, t.Rows.Keys.Len())
	for key := range byKey {
		byKey[key] = leaders{{always, index.None}, {always, index.None}}
	}
	settle := func(write node) {
		settled[write] = true
		byKey[t.Ops[write].Key].offer(leader{t.start(zones[write].latest), write})
	}

	begin := func(n, write node, now int64) {
		if zones[write].latest = n; settled[write] {
			byKey[t.Ops[write].Key].offer(leader{now, write})
		}
	}
	zoneOf := func(read node) zone {
		if source := t.Ops[read].Source; source != index.Initial {
			return zones[source]
		}
		return zone{firstEnd: always, endsFirst: index.Initial}
	}

	newestFirst := func(a, b node) int {
		if order := cmp.Compare(zoneOf(b).firstEnd, zoneOf(a).firstEnd); order != 0 {
			return order
		}
		return strings.Compare(t.Rows.Value(int(t.Ops[a].Row)), t.Rows.Value(int(t.Ops[b].Row)))
	}

	var reads []node
	err := t.sweep(ctx, findZones, settle, func(now int64, group []radix.Item) {
		reads = reads[:0]
		for _, s := range group {
			if t.Ops[s.Value].Kind == uot.Write {
				begin(s.Value, s.Value, now)
			} else if !premature[s.Value] {
				reads = append(reads, s.Value)
			}
		}
		// Of two reads that start together and contradict each other, the second is
		// blamed. Which that is must not depend on the order of the lines.
		if len(reads) > 1 {
			slices.SortFunc(reads, newestFirst)
		}
		for _, read := range reads {
			op, own := &t.Ops[read], zoneOf(read)
			if other := byKey[op.Key].otherThan(op.Source); other.start > own.firstEnd {
				found = append(found, t.simplest(overrun{read, own.endsFirst, zones[other.write].latest, zones[other.write].endsFirst}))
			} else if op.Source != index.Initial {
				begin(read, op.Source, now)
			}
		}
	})
	return found, err
}

// simplest puts writes in the place of their reads where that proves the same.
func (t *timeline) simplest(o overrun) overrun {
	source, overwriter := t.Ops[o.read].Source, writeOf(t.Index, o.newer)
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
