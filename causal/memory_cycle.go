package causal

import (
	"context"
	"math"
	"slices"

	"github.com/consistency/consistency/internal/graph"
)

// This file finds a cycle in a user's view. Happens-before has none, so a cycle consists of
// causal edges with paths of happens-before between them. In
//
//	ann: W(x,1) ... W(y,1)
//	bob: W(y,2) ... W(x,2)
//
// the causal edges from W(y,1) to W(y,2) and from W(x,2) to W(x,1) close a cycle, however
// many operations the dots stand for.
//
// There are two ways to search. One follows the paths node by node. The other visits only the
// ends of the causal edges, and asks the vector clocks which of those happen before which.
// One end reaches another in either graph exactly if it does in the other, so both ways put
// the same ends in one strongly connected component.
//
// The first way takes time linear in the number of nodes that the edges span, and the second
// takes time quadratic in the number of edges. The second matters where thousands of users
// each make a few reads, as when a client gets a new name after each timeout. With the first,
// each of those users could cost a pass over the whole history.

// pairsPerNode is how many pairs of edges can be compared in about the time that it takes
// to visit one node.
const pairsPerNode = 4

// A components function gives a node's strongly connected component, or [graph.NoCycle].
type components = func(node) int32

// findCycle returns an edge that lies on a cycle, if any does.
func (v *view) findCycle(ctx context.Context) (*viewEdge, error) {
	low, high := v.backwardSpan()
	if low > high {
		return nil, nil
	}
	var component components
	var err error
	if edges := int64(len(v.edges)); edges*edges < pairsPerNode*int64(high-low) {
		component, err = v.componentsOfEnds(ctx)
	} else {
		component, err = v.componentsOfNodes(ctx, low, high)
	}
	if err != nil {
		return nil, err
	}
	for _, e := range slices.Backward(v.edges) {
		if component(e.from) != graph.NoCycle && component(e.from) == component(e.to) {
			return &v.edges[v.find(e.from, e.to)], nil
		}
	}
	return nil, nil
}

// backwardSpan returns the first node that a backward edge spans, and the one after the
// last. As for convergent, every cycle lies within those. Without such an edge, low is
// above high.
func (v *view) backwardSpan() (low, high node) {
	low = math.MaxInt32
	for _, e := range v.edges {
		if e.from > e.to {
			low = min(low, e.to)
			high = max(high, e.from+1)
		}
	}
	return low, high
}

// componentsOfNodes searches all nodes from low up to high.
func (v *view) componentsOfNodes(ctx context.Context, low, high node) (components, error) {
	return graph.Components(ctx, low, high, func(buffer []node, n node) []node { return v.in(buffer, n, len(v.edges)) })
}

// componentsOfEnds searches only the ends of the causal edges. Its result is only for those.
func (v *view) componentsOfEnds(ctx context.Context) (components, error) {
	ends := make([]node, 0, 2*len(v.edges))
	for _, e := range v.edges {
		ends = append(ends, e.from, e.to)
	}
	slices.Sort(ends)
	ends = slices.Compact(ends)
	placeOf := func(end node) int32 {
		place, _ := slices.BinarySearch(ends, end)
		return int32(place)
	}

	// The vertices of this graph are the places in ends.
	in := func(buffer []int32, place int32) []int32 {
		end := ends[place]
		for i := v.lastTo[end]; i > 0; i = v.edges[i-1].previous {
			buffer = append(buffer, placeOf(v.edges[i-1].from))
		}
		for earlier := range place {
			if v.Before(ends[earlier], end) {
				buffer = append(buffer, earlier)
			}
		}
		return buffer
	}
	component, err := graph.Components(ctx, 0, int32(len(ends)), in)
	if err != nil {
		return nil, err
	}
	return func(end node) int32 { return component(placeOf(end)) }, nil
}
