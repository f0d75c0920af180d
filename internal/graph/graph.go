// Package graph finds cycles and paths in directed graphs whose edges are
// computed on demand. It never recurses, since a history is a very deep graph.
package graph

import (
	"context"
	"slices"
)

// In appends to buffer the nodes that have an edge to v.
type In func(buffer []int32, v int32) []int32

// Components finds the cycles among the nodes from low up to, but without,
// high, by Tarjan's algorithm. Edges from other nodes are ignored.
//
// It returns a function that gives each node's strongly connected component,
// numbered from 1, or 0 for a node that is on no cycle.
func Components(ctx context.Context, low, high int32, in In) (func(v int32) int32, error) {
	const unseen, finished = 0, -1
	type frame struct {
		node, order int32
		edges       int // how many of the pending edges belong to earlier frames
	}
	var (
		link           = make([]int32, high-low) // the earliest open node that each one reaches
		component      = make([]int32, high-low)
		frames         []frame
		pending, open  []int32
		visited, found int32
	)
	enter := func(v int32) {
		visited++
		link[v-low] = visited
		frames, open = append(frames, frame{v, visited, len(pending)}), append(open, v)
		first := len(pending)
		pending = in(pending, v)
		kept := slices.DeleteFunc(pending[first:], func(u int32) bool { return u < low || u >= high || link[u-low] == finished })
		pending = pending[:first+len(kept)]
	}

	steps := 0
	for root := low; root < high; root++ {
		if link[root-low] == unseen {
			enter(root)
		}
		for len(frames) > 0 {
			if steps++; steps%256 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			top := frames[len(frames)-1]
			if len(pending) > top.edges {
				next := pending[len(pending)-1]
				if link[next-low] == unseen {
					enter(next) // the edge stays pending, to be looked at again on return
					continue
				}
				if link[next-low] != finished {
					link[top.node-low] = min(link[top.node-low], link[next-low])
				}
				pending = pending[:len(pending)-1]
				continue
			}
			frames = frames[:len(frames)-1]
			if link[top.node-low] < top.order {
				continue
			}
			first := len(open) - 1
			for open[first] != top.node {
				first--
			}
			cyclic := first < len(open)-1
			if cyclic {
				found++
			}
			for _, v := range open[first:] {
				if link[v-low] = finished; cyclic {
					component[v-low] = found
				}
			}
			open = open[:first]
		}
	}
	return func(v int32) int32 {
		if v < low || v >= high {
			return 0
		}
		return component[v-low]
	}, nil
}

// A Search looks for a short path by walking edges backwards.
type Search struct {
	In In
	// Free reports whether the edge from u to v adds nothing to a path's length.
	Free func(u, v int32) bool
	// Goal reports whether a path may start at v.
	Goal func(v int32) bool
}

// PathTo returns the nodes of a path from a goal to end, or nil if there is
// none. The path is at most one edge longer than the shortest.
func (s Search) PathTo(end int32) []int32 {
	next := map[int32]int32{end: end}
	pathFrom := func(v int32) []int32 {
		path := []int32{v}
		for ; v != end; v = next[v] {
			path = append(path, next[v])
		}
		return path
	}
	if s.Goal(end) {
		return pathFrom(end)
	}

	type edge struct{ from, to int32 }
	var before []int32
	for level := []int32{end}; len(level) > 0; {
		var paid []edge
		for i := 0; i < len(level); i++ {
			v := level[i]
			before = s.In(before[:0], v)
			for _, u := range before {
				switch _, seen := next[u]; {
				case seen:
				case s.Goal(u):
					next[u] = v
					return pathFrom(u)
				case s.Free(u, v):
					next[u], level = v, append(level, u)
				default:
					paid = append(paid, edge{u, v})
				}
			}
		}
		level = level[:0]
		for _, e := range paid {
			if _, seen := next[e.from]; !seen {
				next[e.from], level = e.to, append(level, e.from)
			}
		}
	}
	return nil
}
