package isolation

import (
	"cmp"
	"context"
	"slices"

	"github.com/consistency/consistency/internal/budget"
)

// A store with snapshot isolation lets a few transactions skew their writes. Its history is often
// serializable all the same, in an order that differs from the true one in a few pairs of versions.
// For example:
//
//	A: write x=1
//	B: read x=1, write y=2
//	C: read y=nothing, write x=3
//
// If x=1 comes before x=3, then B and C have each missed the other's write, which is a cycle. But
// nobody read x=3, so the two versions can swap places, and C, A, B is a serial order.
//
// The search of search.go finds that too. But it orders versions as it happens to place their
// writers, so a transaction that moves far takes all its writes along. With thousands of keys each
// move then forces several more, and the search may not end in time.
//
// So a simpler search goes first. It fixes the order of every key's versions. While the graph has
// a cycle, it swaps two versions whose order is on that cycle, and never swaps a pair back. This
// is a local search: if no cycle is left the level holds, and if it gets stuck that shows nothing.

// swapSteps is how many steps the search gets for each node of the graph. To place every node once
// takes one or two. A search that succeeds seldom needs more than that.
const swapSteps = 5

// findsOrderBySwaps reports whether it finds an order of the versions that leaves g without a cycle.
func (g *dependencyGraph) findsOrderBySwaps(ctx context.Context) bool {
	b := budget.New(ctx, budget.Limits{Steps: swapSteps * int(g.nodes)})
	first := newSchedule(g, g.likely)
	if cycle, err := first.extend(ctx, b); cycle != nil || err != nil {
		return false
	}
	o := newFixedOrder(first)
	for {
		cycle, err := o.extend(ctx, b)
		if cycle == nil {
			return err == nil
		}
		cycle = slices.DeleteFunc(cycle, func(s step) bool { return !o.maySwap(s) })
		if len(cycle) == 0 {
			return false
		}
		nearest := slices.MinFunc(cycle, func(a, b step) int { return cmp.Compare(o.distance(a), o.distance(b)) })
		o.swap(nearest.earlier, nearest.later)
	}
}

// A fixedOrder is the guide of that search's schedule. It has each key's versions in a linked
// list, and has the schedule keep to the edges between each version and the next.
type fixedOrder struct {
	*schedule
	previous, following []versionID // by version, or none
	// lastUse is, by version, the place in the preferred order of its writer or its last reader.
	lastUse []int32
	swapped map[versionPair]bool // the pairs that a swap has put in this order
	buffer  []edge
}

// newFixedOrder starts with the versions in the order in which a complete schedule has their writers.
func newFixedOrder(complete *schedule) *fixedOrder {
	g := complete.dependencyGraph
	commits := slices.DeleteFunc(complete.placed, func(n node) bool { return int(n) >= len(g.txns) })
	o := &fixedOrder{
		schedule:  newSchedule(g, commits),
		previous:  noneFor(len(g.versions)),
		following: noneFor(len(g.versions)),
		lastUse:   make([]int32, len(g.versions)),
		swapped:   make(map[versionPair]bool),
	}
	o.guide = o
	latest := slices.Collect(numbers(0, keyID(len(g.keys)))) // by key: its last version so far
	for place, t := range commits {
		for r := range g.readsOf(t) {
			o.lastUse[g.reads[r].version] = int32(place)
		}
		for v := range g.versionsOf(t) {
			key := g.versions[v].key
			o.link(latest[key], v)
			latest[key] = v
			o.lastUse[v] = int32(place)
		}
	}
	return o
}

// link puts a version right before another, which may be none.
func (o *fixedOrder) link(earlier, later versionID) {
	o.following[earlier] = later
	if later != none {
		o.previous[later] = earlier
	}
}

// maySwap reports whether a step rests on the order of two versions that may change places. No
// version comes before the initial one.
func (o *fixedOrder) maySwap(s step) bool {
	return s.choice == tentative && o.versions[s.earlier].txn != none && !o.swapped[versionPair{s.earlier, s.later}]
}

// distance returns how far transactions must move if the two versions of a step are swapped. The
// later version's writer, and all its readers, must then come before the writer of the earlier one.
// The shorter that way, the fewer other transactions are in it.
func (o *fixedOrder) distance(s step) int32 {
	return o.lastUse[s.later] - o.preference[o.versions[s.earlier].txn]
}

// swap exchanges a version with the next, and cuts the schedule back to before its writer.
func (o *fixedOrder) swap(earlier, later versionID) {
	before := o.previous[earlier]
	after := o.following[later]
	o.link(before, later)
	o.link(later, earlier)
	o.link(earlier, after)
	o.swapped[versionPair{later, earlier}] = true
	o.cutBefore(o.start(o.versions[earlier].txn))
}

// appendUnmet gives the edges of the versions' order only when no other is left. So an order that
// the graph has anyway is never tentative.
func (o *fixedOrder) appendUnmet(steps []step, n node) []step {
	before := len(steps)
	steps = o.appendEdgesInto(steps, n, onlyUnplaced)
	t := o.txnAt(n)
	if t == none || len(steps) > before {
		return steps
	}
	for v := range o.versionsOf(t) {
		o.buffer = o.appendOrder(o.buffer[:0], o.previous[v], v)
		for _, e := range o.buffer {
			if e.to == n && !o.isPlaced(e.from) {
				steps = append(steps, step{e, tentative})
			}
		}
	}
	return steps
}

// The order of the versions does not depend on what is placed, so the other methods of a guide
// have nothing to do.

func (o *fixedOrder) admits(node) bool   { return true }
func (o *fixedOrder) afterPlacing(node)  {}
func (o *fixedOrder) afterRemoving(node) {}
