package isolation

import (
	"context"
	"slices"
)

// derive adds to g the orders of versions that follow from its paths, until no more
// follow or it has a cycle. Version A of a key comes before version B
//
//   - if a path leads from A's writer to B's, or
//   - if a path leads from A's writer to a reader of B, who would otherwise have missed A.
//
// It follows only paths between transactions that are near each other in a
// topological order, so a round takes linear time. What it misses, the search finds.
func (g *dependencyGraph) derive(ctx context.Context, maxMemory int64) error {
	known := make(map[[2]int32]bool)
	for {
		s := newSchedule(g, g.likely)
		cycle, err := s.extend(ctx)
		if cycle != nil || err != nil {
			return err
		}
		d := deriver{schedule: s, known: known, ancestors: make([]nearby, min(reach, len(s.placed))), writers: make([][]int32, len(g.keys))}
		for p, n := range s.placed {
			if err := s.count(ctx); err != nil {
				return err
			}
			d.visit(int32(p), n)
		}
		if len(d.found) == 0 {
			return nil
		}
		for _, c := range d.found {
			if maxMemory -= c.size(); maxMemory < 0 {
				return errMemory
			}
			for _, e := range g.appendOrder(nil, c.earlier, c.later) {
				g.edges, g.derived = append(g.edges, e), append(g.derived, c)
			}
		}
	}
}

const (
	words      = 32
	reach      = 64 * words // how far apart in the schedule the ends of a path may be
	maxWriters = 32         // how many of a key's latest versions to try as A
)

// A nearby is a set of positions in a schedule, shortly before some position. It is a
// ring: position p is bit p%reach.
type nearby [words]uint64

func (set *nearby) has(p int32) bool { return set[p/64%words]>>(p%64)&1 != 0 }

// add adds position p and its ancestors, from the horizon on.
func (set *nearby) add(p int32, ancestors *nearby, horizon int32) {
	for w := horizon / 64; w <= p/64; w++ {
		set[w%words] |= ancestors[w%words]
	}
	set[p/64%words] |= 1 << (p % 64)
}

// A deriver makes one round through a schedule.
type deriver struct {
	*schedule
	horizon   int32     // the first position that is still in reach
	ancestors []nearby  // by position, as a ring
	writers   [][]int32 // by key: the versions whose writers have started
	known     map[[2]int32]bool
	found     []*choice
}

func (d *deriver) visit(p int32, n node) {
	d.horizon = max(0, (p/64-words+1)*64)
	own := &d.ancestors[p%reach]
	*own = nearby{}
	for _, e := range d.into.Of(n) {
		if q := d.position[d.edges[e].from]; q >= d.horizon {
			own.add(q, &d.ancestors[q%reach], d.horizon)
		}
	}
	t := d.txnAt(n)
	if t == none {
		return
	}
	for r := d.firstRead[t]; n == d.start(t) && r < d.firstRead[t+1]; r++ {
		d.findEarlier(d.reads[r].version, n, r)
	}
	for v := d.firstVersion[t]; v < d.firstVersion[t+1]; v++ {
		if n == t {
			d.findEarlier(v, n, none)
		}
		if key := d.versions[v].key; n == d.start(t) && d.versions[v].rank == unranked {
			d.writers[key] = append(d.writers[key], v)
		}
	}
}

// findEarlier finds the versions that come before b because their writers reach a node:
// the start of the transaction of a read of b, or without a read the commit of b's writer.
func (d *deriver) findEarlier(b int32, n node, read int32) {
	if d.versions[b].rank != unranked {
		return
	}
	var implied nearby // the writers whose order follows from one that is known
	if source := d.position[d.versions[b].txn]; read != none && source >= d.horizon {
		implied.add(source, &d.ancestors[source%reach], d.horizon)
	}
	writers, here := d.writers[d.versions[b].key], d.position[n]
	for _, a := range slices.Backward(writers[max(0, len(writers)-maxWriters):]) {
		// The other order would have this edge, and so close a cycle.
		closing := edge{n, d.versions[a].txn, rw, read, b, a}
		if read == none {
			closing.to, closing.kind = d.start(closing.to), ww
		}
		p := d.position[closing.to]
		if a == b || p < d.horizon || p >= here || !d.ancestors[here%reach].has(p) || implied.has(p) {
			continue
		}
		implied.add(p, &d.ancestors[p%reach], d.horizon)
		if pair := [2]int32{a, b}; (read != none || d.addsPaths(a, b)) && !d.known[pair] {
			d.known[pair] = true
			d.found = append(d.found, &choice{earlier: a, later: b, cycle: append(d.path(closing.to, n), step{closing, tentative})})
		}
	}
}

// addsPaths reports whether the order of two versions may join nodes that no path joins yet.
func (d *deriver) addsPaths(earlier, later int32) bool {
	d.scratch = d.appendOrder(d.scratch[:0], earlier, later)
	for _, e := range d.scratch {
		to := d.position[e.to]
		unjoined := func(from node) bool {
			p := d.position[from]
			return p < d.horizon || p >= to || !d.ancestors[to%reach].has(p)
		}
		if e.kind != overwrite && unjoined(e.from) ||
			e.kind == overwrite && slices.ContainsFunc(d.into.Of(e.from), func(read int32) bool { return unjoined(d.edges[read].from) }) {
			return true
		}
	}
	return false
}

// path returns a path from a node to one of its descendants that are in reach.
func (d *deriver) path(from, to node) []step {
	var path []step
	for goal := d.position[from]; to != from; to = path[len(path)-1].from {
		best, nearest := none, d.position[to]
		for _, e := range d.into.Of(to) {
			if p := d.position[d.edges[e].from]; p < nearest && (p == goal || p > goal && d.ancestors[p%reach].has(goal)) {
				best, nearest = e, p
			}
		}
		path = append(path, d.stepOf(best))
	}
	slices.Reverse(path)
	return path
}
