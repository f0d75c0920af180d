package isolation

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/graph"
)

// One mistake of a database can close a great many cycles. They all lie in one strongly
// connected component: a group of nodes of which each has a path to every other. So, as in
// Kingsbury and Alvaro's "Elle", each component counts once, and is shown by a short cycle.

const (
	// maxRoots is through how many transactions of a component to look for a cycle. A
	// component often has fewer, and a longer cycle is a proof too.
	maxRoots = 12
	// enoughVisits ends that early in a large component, after some milliseconds.
	enoughVisits = 100_000
)

// findCycles returns a short cycle in each strongly connected component of g, unless
// one of the known findings is in that component already.
func (g *dependencyGraph) findCycles(ctx context.Context, known []finding) ([]finding, error) {
	if g.leadsForwards() {
		return nil, nil // the transactions are listed in an order that explains them
	}
	g.indexEdges()
	componentOf, err := graph.Components(ctx, 0, g.nodes, g.appendPredecessors)
	if err != nil {
		return nil, err
	}
	const onNoCycle = 0
	covered := map[int32]bool{onNoCycle: true}
	for _, f := range known {
		if f.txn != none {
			covered[componentOf(f.txn)] = true
			covered[componentOf(g.start(f.txn))] = true
		}
	}

	var components []int32
	roots := make(map[int32][]node) // by component
	for _, t := range g.likely {
		c := componentOf(t)
		if c == onNoCycle || covered[c] || len(roots[c]) == maxRoots {
			continue
		}
		if len(roots[c]) == 0 {
			components = append(components, c)
		}
		roots[c] = append(roots[c], t)
	}

	var found []finding
	for _, c := range components {
		if ctx.Err() != nil {
			return found, ctx.Err()
		}
		within := func(buffer []node, n node) []node {
			return slices.DeleteFunc(g.appendPredecessors(buffer, n), func(from node) bool { return componentOf(from) != c })
		}
		found = append(found, g.finding(g.stepsAlong(g.shortCycle(roots[c], within))))
	}
	return found, nil
}

// shortCycle returns the nodes of the shortest cycle through one of the roots, which is both
// the first node and the last.
func (g *dependencyGraph) shortCycle(roots []node, predecessors graph.In) []node {
	var best []node
	visits := 0
	for _, root := range roots {
		cycle := g.cycleThrough(root, func(buffer []node, n node) []node {
			visits++
			return predecessors(buffer, n)
		})
		if best == nil || g.length(cycle) < g.length(best) {
			best = cycle
		}
		if g.length(best) <= 2 || visits > enoughVisits {
			break // no cycle is shorter than two edges
		}
	}
	return best
}

// cycleThrough finds a short cycle as a short path from the root to a copy of the root.
func (g *dependencyGraph) cycleThrough(root node, predecessors graph.In) []node {
	const copyOfRoot node = -1
	path := graph.Search{
		In: func(buffer []node, n node) []node {
			if n == copyOfRoot {
				n = root
			}
			return predecessors(buffer, n)
		},
		Free: func(from, to node) bool {
			if to == copyOfRoot {
				return g.txnAt(from) == none
			}
			return g.isFree(from, to)
		},
		Goal: func(n node) bool { return n == root },
	}.PathTo(copyOfRoot)
	path[len(path)-1] = root
	return path
}

// isFree reports whether an edge adds nothing to the explanation of a cycle.
func (g *dependencyGraph) isFree(from, to node) bool {
	a := g.txnAt(from)
	b := g.txnAt(to)
	switch {
	case a == none:
		return true // the edge into the helper node has been counted
	case b == none:
		return false
	case a == b:
		return true // it leads from a start to its commit
	}
	return g.sessions && g.txns[b].Previous == a // one sentence tells a whole run of session edges
}

// length returns how many edges of a path are not free.
func (g *dependencyGraph) length(path []node) int {
	length := 0
	for i, to := range path[1:] {
		if !g.isFree(path[i], to) {
			length++
		}
	}
	return length
}

// stepsAlong returns an edge from each node of a path to the next.
func (g *dependencyGraph) stepsAlong(path []node) []step {
	steps := make([]step, len(path)-1)
	for i, to := range path[1:] {
		steps[i] = g.stepBetween(path[i], to)
	}
	return steps
}
