package isolation

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/budget"
)

// Before the search, the orders of versions that the graph's paths force are added to it.
// Version A of a key comes before version B
//
//   - if a path leads from A's writer to B's, or
//   - if a path leads from A's writer to a reader of B, who would otherwise have missed A.
//
// Under snapshot isolation, the first rule takes a path from the start of A's writer to the commit of
// B's, and the second one from the commit of A's writer to the start of the reader.
//
// For example, T writes x=1 and y=1, U writes x=2, and V reads y=1 and x=2. V comes after T, and
// yet read U's x, so x=1 comes before x=2. Each such order adds edges, and so new paths, which
// may force more. This is the pruning of Tan and others, "Cobra: Making Transactional Key-Value
// Stores Verifiably Serializable".
//
// To know all paths would take quadratic time. So a round sorts the graph, and follows only the
// paths between nodes that are near each other in that order. What it misses, the search finds.
// But the search stops at one violation, while the cycles that are closed here can show many.

// derive adds forced orders to g, until no more follow or it has a cycle.
func (g *dependencyGraph) derive(ctx context.Context, limits budget.Limits) error {
	b := budget.New(ctx, limits)
	known := make(map[versionPair]bool)
	memory := int64(0)
	for {
		s := newSchedule(g, g.likely)
		cycle, err := s.extend(ctx, b)
		if cycle != nil || err != nil {
			return err // findCycles will find the cycle again
		}
		forced, err := newDeriver(s, known).round(ctx, b)
		if len(forced) == 0 || err != nil {
			return err
		}
		for _, c := range forced {
			memory += c.size()
			if !b.Fits(memory) {
				return errMemory
			}
			for _, e := range g.appendOrder(nil, c.earlier, c.later) {
				g.edges = append(g.edges, e)
				g.derived = append(g.derived, c)
			}
		}
	}
}

type versionPair struct{ earlier, later versionID }

const (
	// reach is how far apart in the schedule the ends of a path may be. It is several hundred
	// transactions: more than run at one time, and few enough for the sets to stay in the cache.
	reach = 2048
	// maxWriters is how many of a key's latest versions to try as A. The order of the older
	// ones mostly follows from theirs.
	maxWriters = 32
)

// A positionSet is a set of positions in a schedule, all within reach of each other. It is a
// ring of bits: position p is bit p%reach.
type positionSet [reach / 64]uint64

func (set *positionSet) word(p int32) *uint64 { return &set[p%reach/64] }

func (set *positionSet) has(p int32) bool { return *set.word(p)&(1<<(p%64)) != 0 }

// A deriver makes one round through a schedule. It knows nodes by their positions.
type deriver struct {
	*schedule
	horizon   int32         // the first position that is still in reach, a multiple of 64
	ancestors []positionSet // the nodes that have a path to each, as a ring
	started   [][]versionID // by key: the unranked versions whose writers have started
	known     map[versionPair]bool
	forced    []*choice

	// These two only save allocations.
	buffer []edge
	before []node
}

func newDeriver(s *schedule, known map[versionPair]bool) *deriver {
	return &deriver{
		schedule:  s,
		ancestors: make([]positionSet, min(reach, len(s.placed))),
		started:   make([][]versionID, len(s.keys)),
		known:     known,
	}
}

// round returns the forced orders that are not yet known.
func (d *deriver) round(ctx context.Context, b *budget.Budget) ([]*choice, error) {
	for position, n := range d.placed {
		if err := d.spendStep(ctx, b); err != nil {
			return nil, err
		}
		d.findAncestors(int32(position), n)
		if t := d.txnAt(n); t != none {
			d.visit(t, n)
		}
	}
	return d.forced, nil
}

func (d *deriver) ancestorsOf(position int32) *positionSet { return &d.ancestors[position%reach] }

// findAncestors moves the horizon up to a node, and finds those in reach that have a path to it.
func (d *deriver) findAncestors(position int32, n node) {
	d.horizon = max(0, position/64*64+64-reach)
	own := d.ancestorsOf(position)
	*own = positionSet{}
	d.before = d.appendPredecessors(d.before[:0], n)
	for _, from := range d.before {
		d.addWithAncestors(own, d.position[from])
	}
}

// addWithAncestors adds a position and its ancestors to a set, as far as they are in reach.
func (d *deriver) addWithAncestors(set *positionSet, position int32) {
	if position < d.horizon {
		return
	}
	ancestors := d.ancestorsOf(position)
	for p := d.horizon; p <= position; p += 64 {
		*set.word(p) |= *ancestors.word(p)
	}
	*set.word(position) |= 1 << (position % 64)
}

// hasPath reports whether a path within reach leads from one node to another.
func (d *deriver) hasPath(from, to node) bool {
	first := d.position[from]
	last := d.position[to]
	return d.horizon <= first && first < last && d.ancestorsOf(last).has(first)
}

// visit applies the two rules at node n, which is t's start, its commit, or both.
func (d *deriver) visit(t txnID, n node) {
	isStart := n == d.start(t)
	isCommit := n == t
	if isStart {
		for r := range d.readsOf(t) {
			d.findEarlier(d.reads[r].version, n, r)
		}
	}
	for v := range d.versionsOf(t) {
		if isCommit {
			d.findEarlier(v, n, none)
		}
		if key := d.versions[v].key; isStart && d.versions[v].rank == unranked {
			d.started[key] = append(d.started[key], v)
		}
	}
}

// findEarlier finds the versions that come before b because their writers have a path to n. That
// is the start of the transaction of a read of b, or without a read the commit of b's writer.
func (d *deriver) findEarlier(b versionID, n node, read readID) {
	if d.versions[b].rank != unranked {
		return // its place is known
	}
	var implied positionSet // the writers whose order follows from one that is known
	if read != none {
		d.addWithAncestors(&implied, d.position[d.versions[b].txn])
	}
	started := d.started[d.versions[b].key]
	for _, a := range slices.Backward(started[max(0, len(started)-maxWriters):]) {
		// If b came before a, there would be this edge from n to a's writer.
		closing := edge{from: n, to: d.versions[a].txn, kind: rw, read: read, earlier: b, later: a}
		if read == none {
			closing.to = d.start(d.versions[a].txn)
			closing.kind = ww
		}
		if a == b || !d.hasPath(closing.to, n) || implied.has(d.position[closing.to]) {
			continue
		}
		d.addWithAncestors(&implied, d.position[closing.to])
		if read == none && !d.addsPaths(a, b) {
			continue
		}
		if pair := (versionPair{a, b}); !d.known[pair] {
			d.known[pair] = true
			cycle := append(d.path(closing.to, n), step{closing, tentative})
			d.forced = append(d.forced, &choice{earlier: a, later: b, cycle: cycle})
		}
	}
}

// addsPaths reports whether the order of two versions may join nodes that no path joins yet.
func (d *deriver) addsPaths(earlier, later versionID) bool {
	d.buffer = d.appendOrder(d.buffer[:0], earlier, later)
	for _, e := range d.buffer {
		if e.kind != overwrite {
			if !d.hasPath(e.from, e.to) {
				return true
			}
			continue
		}
		// The edge stands for one from each reader of the earlier version.
		for _, read := range d.into.Of(e.from) {
			if !d.hasPath(d.edges[read].from, e.to) {
				return true
			}
		}
	}
	return false
}

// path returns a path between two nodes of which hasPath holds. It walks backwards, and takes
// the longest stride each time.
func (d *deriver) path(from, to node) []step {
	var path []step
	for to != from {
		best := to
		for _, before := range d.appendPredecessors(nil, to) {
			onAPath := before == from || d.hasPath(from, before)
			if onAPath && d.position[before] < d.position[best] {
				best = before
			}
		}
		path = append(path, d.stepBetween(best, to))
		to = best
	}
	slices.Reverse(path)
	return path
}
