package isolation

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
)

// findCycles returns a short cycle in each strongly connected component of g, unless
// one of the known findings is in that component already.
func (g *dependencyGraph) findCycles(ctx context.Context, known []finding) ([]finding, error) {
	if !slices.ContainsFunc(g.edges, func(e edge) bool { return e.from >= e.to }) {
		return nil, nil // the transactions are listed in an order that explains them
	}
	g.index()
	in := func(buffer []node, n node) []node {
		for _, e := range g.into.Of(n) {
			buffer = append(buffer, g.edges[e].from)
		}
		return buffer
	}
	component, err := graph.Components(ctx, 0, g.nodes, in)
	if err != nil {
		return nil, err
	}
	covered := make(map[int32]bool)
	for _, f := range known {
		if f.txn != none {
			covered[component(f.txn)], covered[component(g.start(f.txn))] = true, true
		}
	}
	const tries = 12 // how many transactions of a component to look for a cycle through
	var components []int32
	roots := make(map[int32][]node)
	for _, t := range g.likely {
		if c := component(t); c != 0 && !covered[c] && len(roots[c]) < tries {
			if roots[c] = append(roots[c], t); len(roots[c]) == 1 {
				components = append(components, c)
			}
		}
	}

	var found []finding
	for _, c := range components {
		if ctx.Err() != nil {
			return found, ctx.Err()
		}
		found = append(found, g.finding(g.shortCycle(roots[c], func(buffer []node, n node) []node {
			return slices.DeleteFunc(in(buffer, n), func(from node) bool { return component(from) != c })
		})))
	}
	return found, nil
}

// shortCycle returns the shortest of the cycles through some nodes. In a large
// component it tries only the first few.
func (g *dependencyGraph) shortCycle(roots []node, in graph.In) []step {
	const again, enough = -1, 100_000 // a second name for the root; nodes to visit
	free := func(from, to node) bool {
		a, b := g.txnAt(from), g.txnAt(max(to, 0))
		return a == none || to != again && b != none && (a == b || g.sessions && g.txns[b].Previous == a)
	}
	var best []node
	visited, shortest := 0, 0
	for _, root := range roots {
		path := graph.Search{Free: free, Goal: func(n node) bool { return n == root }, In: func(buffer []node, n node) []node {
			if visited++; n == again {
				n = root
			}
			return in(buffer, n)
		}}.PathTo(again)
		path[len(path)-1] = root
		length := 0
		for i, n := range path[1:] {
			if !free(path[i], n) {
				length++
			}
		}
		if best == nil || length < shortest {
			best, shortest = path, length
		}
		if shortest <= 2 || visited > enough {
			break
		}
	}
	cycle := make([]step, len(best)-1)
	for i, n := range best[1:] {
		into := g.into.Of(n)
		cycle[i] = g.stepOf(into[slices.IndexFunc(into, func(e int32) bool { return g.edges[e].from == best[i] })])
	}
	return cycle
}

// findLostUpdates returns a finding for each transaction that read a version and
// wrote its key, although another did the same.
func (h *history) findLostUpdates() []finding {
	var found []finding
	for _, second := range h.reads {
		v := &h.versions[second.version]
		if v.update == none || h.reads[v.update].txn == second.txn || h.written(second.txn, v.key) == none {
			continue
		}
		misses := func(a, b read) dependency {
			later := h.written(b.txn, v.key)
			if v.rank != unranked {
				return h.readWrite(a.row, later, nil)
			}
			return h.readWrite(a.row, later, []dependency{shownBy(b.row, v.row, h.versions[later].row)})
		}
		first := h.reads[v.update]
		found = append(found, h.cycleFinding(model.LostUpdate, second.row, []dependency{misses(first, second), misses(second, first)}))
	}
	return found
}
