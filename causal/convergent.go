package causal

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// againstOrder records the causal edges that lead from a higher node to a lower
// one. If there are none, the nodes' own order explains all reads. Otherwise a
// cycle can only lie within a stretch of nodes that such edges span.
type againstOrder struct {
	nodes int
	reach []node // by node: the highest one with a causal edge to it; nil if none has
}

func (a *againstOrder) add(from, to node) {
	if a.reach == nil {
		a.reach = make([]node, a.nodes)
	}
	a.reach[to] = max(a.reach[to], from)
}

// stretches yields the first node of each stretch, and the one after its last.
func (a *againstOrder) stretches(yield func(low, high node) bool) {
	for low := node(0); int(low) < len(a.reach); low++ {
		last := low
		for n := low; n <= last; n++ {
			last = max(last, a.reach[n])
		}
		if last > low && !yield(low, last+1) {
			return
		}
		low = last
	}
}

// conflicts is the graph of time, data and causal edges, from low on.
type conflicts struct {
	*analysis.Order
	readsOf graph.Groups // by write
	finder  *analysis.Finder
	low     node
	older   []node // a buffer
	stopped func() bool
}

func (r *Report) newConflicts(ctx context.Context) *conflicts {
	return &conflicts{Order: r.order, readsOf: r.readsOf, finder: r.order.NewFinder(), stopped: func() bool { return ctx.Err() != nil }}
}

// olderWrites returns writes of span that are in the past of one of the nodes, and that
// a read of source therefore says are older than source. Those that it leaves out happen
// before one of them, or before source. The result uses the memory of buffer.
func olderWrites(o *analysis.Order, finder *analysis.Finder, buffer, span []node, source node, nodes ...node) []node {
	writes, highest := buffer[:0], analysis.Initial
	finder.Each(span, source, nodes, func(write node) bool {
		if write != source && !o.Before(write, highest) && !o.Before(write, source) {
			writes, highest = append(writes, write), max(highest, write)
		}
		return true
	})
	return slices.DeleteFunc(writes, func(write node) bool { return o.Before(write, highest) })
}

func (c *conflicts) in(buffer []node, n node) []node {
	first := len(buffer)
	for i, read := range c.readsOf.Of(n) {
		if c.stopped() {
			break
		}
		c.older = olderWrites(c.Order, c.finder, c.older, analysis.Span(c.Writes(c.Ops[n].Key), c.low, read), n, read)
		buffer = append(buffer, c.older...)
		if i%64 == 63 { // many reads of one write give the same edges again and again
			slices.Sort(buffer[first:])
			buffer = buffer[:first+len(slices.Compact(buffer[first:]))]
		}
	}
	return c.In(buffer, n)
}

// findConflicts finds the cycles among all reads' causal edges, given that causal
// holds, and blames one read for each strongly connected component.
func (r *Report) findConflicts(ctx context.Context, against *againstOrder) ([]model.Violation, error) {
	if against.reach == nil {
		return nil, nil
	}
	ctx, cancel := analysis.LimitSearch(ctx)
	defer cancel()
	r.readsOf = r.groupReads(len(r.order.Ops), func(read *analysis.Op) int32 { return read.Source })
	c := r.newConflicts(ctx)
	var found []model.Violation
	for low, high := range against.stretches {
		c.low = low
		component, err := graph.Components(ctx, low, high, c.in)
		if err != nil || ctx.Err() != nil {
			return found, ctx.Err()
		}
		// A component's lowest node is entered by an edge against the order.
		blamed := map[int32]bool{0: true}
		for source := low; source < high; source++ {
			if blamed[component(source)] {
				continue
			}
			blamed[component(source)] = true
			reads := c.readsOf.Of(source)
			i := slices.IndexFunc(reads, func(read node) bool {
				return slices.ContainsFunc(c.finder.InPast(c.Between(read), read), func(w node) bool { return component(w) == component(source) })
			})
			found = append(found, c.Violation(model.Convergent, model.Conflict, reads[i]))
		}
	}
	return found, nil
}

// conflictCycle returns a cycle that one of read's causal edges closes.
func (r *Report) conflictCycle(read node) []witness.Edge {
	c := r.newConflicts(context.Background())
	source := c.Ops[read].Source
	c.low = source

	// The search starts one step past the source, at the edges that read gives.
	const end = node(-1)
	path := graph.Search{
		In: func(buffer []node, n node) []node {
			if n == end {
				return append(buffer, c.finder.InPast(c.Between(read), read)...)
			}
			return slices.DeleteFunc(c.in(buffer, n), func(from node) bool { return from < source })
		},
		Free: func(from, to node) bool { return to != end && c.Follows(from, to) },
		Goal: func(n node) bool { return n == source },
	}.PathTo(end)
	path = path[:len(path)-1]

	edges := c.Edges(path, func(from, to node) (witness.Edge, bool) {
		if slices.Contains(c.In(nil, to), from) {
			return witness.Edge{}, false
		}
		reads := c.readsOf.Of(to)
		return r.causalEdge(from, reads[slices.IndexFunc(reads, func(read node) bool { return c.Before(from, read) })]), true
	})
	return append(edges, r.causalEdge(path[len(path)-1], read))
}

// causalEdge returns the edge from a write in read's past to read's source.
func (r *Report) causalEdge(write, read node) witness.Edge {
	edge := r.graph.Edge(witness.Causal, write, r.graph.Ops[read].Source)
	edge.Because = r.path(write, read)
	return edge
}
