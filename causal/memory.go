package causal

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

const (
	// maxViews is how many users are checked at once. Each takes up to 40 bytes for
	// each operation.
	maxViews = 4
)

// findChangesOfMind checks causal-memory, given that causal holds.
func (r *Report) findChangesOfMind(ctx context.Context) ([]model.Violation, error) {
	ctx, cancel := analysis.LimitSearch(ctx)
	defer cancel()
	o := r.order
	r.readsBy = r.groupReads(o.Rows.Users.Len(), func(read *analysis.Op) int32 { return read.User })
	var (
		mu      sync.Mutex
		found   []model.Violation
		stopped error
		next    atomic.Int32
		workers sync.WaitGroup
	)
	for range min(runtime.GOMAXPROCS(0), maxViews, r.readsBy.Len()) {
		workers.Go(func() {
			v := newView(o)
			for user := next.Add(1) - 1; int(user) < r.readsBy.Len(); user = next.Add(1) - 1 {
				analysis.Progress(ctx, model.CausalMemory, int(user), r.readsBy.Len(), "user")
				fault, err := v.check(ctx, r.readsBy.Of(user))
				mu.Lock()
				if stopped = cmp.Or(stopped, err); fault != nil {
					found = append(found, o.Violation(model.CausalMemory, fault.cause(), fault.read))
				}
				mu.Unlock()
				if err != nil {
					return
				}
			}
		})
	}
	workers.Wait()
	return found, stopped
}

// A view is the order in which one user must have seen the writes: causal order,
// and the causal edges of that user's reads.
//
// A write needs an edge only to the source of the user's first read of its key
// that comes after it. The later reads' sources follow from there. So the view
// keeps, for each node, the first of the user's reads that it comes before. A new
// edge can move that forward, which calls for new edges, until nothing changes.
type view struct {
	*analysis.Order
	readsOf map[int32][]node // the user's reads, by key
	low     node             // nodes below it cannot matter
	first   []node           // by node: the first read that it comes before, or unseen
	seen    []node           // the nodes that come before any read
	edges   []viewEdge
	lastTo  []int32 // by node: 1 + the place in edges of the last edge to it, or 0
}

const unseen = math.MaxInt32

// A viewEdge is a causal edge. It follows from the edges before it in the list.
type viewEdge struct {
	from, read node
	to         node  // read's source, which is Initial if that is the violation
	previous   int32 // like lastTo, for the edge to the same node before this one
}

func (e *viewEdge) cause() model.Cause {
	if e.to == analysis.Initial {
		return model.Overwritten
	}
	return model.Conflict
}

func newView(o *analysis.Order) *view {
	return &view{Order: o, first: slices.Repeat([]node{unseen}, len(o.Ops)), lastTo: make([]int32, len(o.Ops))}
}

// check builds the view of the user with the given reads. If that user changes
// its mind, it returns the edge that shows it.
func (v *view) check(ctx context.Context, reads []node) (*viewEdge, error) {
	if len(reads) == 0 {
		return nil, nil
	}
	v.reset(reads)

	// A move says that a node comes before a read.
	type move struct{ node, read node }
	moves := make([]move, len(reads))
	for i, read := range reads {
		moves[i] = move{read, read}
	}
	for _, read := range reads {
		if source := v.Ops[read].Source; source >= 0 {
			if e, ok := v.edgeFrom(source, read); ok {
				v.add(e)
			}
		}
	}

	// Mostly the order of the values that the user read shows it, and that is the
	// easiest to explain.
	if fault, err := v.findCycle(ctx); fault != nil || err != nil {
		return fault, err
	}

	var movedWrites, stack, before []node
	steps := 0
	for len(moves) > 0 {
		slices.SortFunc(moves, func(a, b move) int { return cmp.Compare(a.read, b.read) })
		movedWrites = movedWrites[:0]
		for _, m := range moves {
			for stack = append(stack, m.node); len(stack) > 0; steps++ {
				if steps%4096 == 0 && ctx.Err() != nil {
					return nil, ctx.Err()
				}
				n := stack[len(stack)-1]
				if stack = stack[:len(stack)-1]; n < v.low || v.first[n] <= m.read {
					continue
				}
				if v.first[n] == unseen {
					v.seen = append(v.seen, n)
				}
				if v.first[n] = m.read; v.Ops[n].Kind == uot.Write {
					movedWrites = append(movedWrites, n)
				}
				before = v.in(before[:0], n, len(v.edges))
				stack = append(stack, before...)
			}
		}

		moves = moves[:0]
		for i, write := range movedWrites {
			if i%4096 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			e, ok := v.edgeFrom(write, v.first[write])
			if !ok {
				continue
			}
			if v.add(e); e.to == analysis.Initial {
				return &v.edges[len(v.edges)-1], nil
			}
			if v.Before(e.to, write) {
				return &v.edges[v.find(write, e.to)], nil
			}
			if v.first[e.to] < v.first[write] {
				moves = append(moves, move{write, v.first[e.to]})
			}
		}
	}
	return v.findCycle(ctx)
}

func (v *view) reset(reads []node) {
	for _, n := range v.seen {
		v.first[n] = unseen
	}
	for _, e := range v.edges {
		v.lastTo[max(e.to, 0)] = 0
	}
	v.seen, v.edges, v.low, v.readsOf = v.seen[:0], v.edges[:0], reads[0], make(map[int32][]node)
	for _, read := range reads {
		op := &v.Ops[read]
		v.readsOf[op.Key] = append(v.readsOf[op.Key], read)
		if op.Source >= 0 {
			v.low = min(v.low, op.Source)
		} else if writes := v.Writes(op.Key); len(writes) > 0 {
			v.low = min(v.low, writes[0])
		}
	}
	// Of several reads in a row that return one value, the last says all.
	for key, reads := range v.readsOf {
		slices.Reverse(reads)
		reads = slices.CompactFunc(reads, func(a, b node) bool { return v.Ops[a].Source == v.Ops[b].Source })
		slices.Reverse(reads)
		v.readsOf[key] = reads
	}
}

// edgeFrom returns the edge that a write needs if it comes before the given read.
func (v *view) edgeFrom(write, before node) (viewEdge, bool) {
	reads := v.readsOf[v.Ops[write].Key]
	i, _ := slices.BinarySearch(reads, before)
	if i < len(reads) && v.Ops[reads[i]].Source == write {
		i++
	}
	if i == len(reads) {
		return viewEdge{}, false
	}
	e := viewEdge{from: write, read: reads[i], to: v.Ops[reads[i]].Source}
	if e.to == analysis.Initial {
		return e, true
	}
	last := v.lastTo[e.to]
	return e, !v.Before(write, e.to) && (last == 0 || v.edges[last-1].from != write)
}

func (v *view) add(e viewEdge) {
	if e.to >= 0 {
		e.previous, v.lastTo[e.to] = v.lastTo[e.to], int32(len(v.edges)+1)
	}
	v.edges = append(v.edges, e)
}

// in appends the nodes with an edge to n, if only the first edges are counted.
func (v *view) in(buffer []node, n node, edges int) []node {
	for i := v.lastTo[n]; i > 0; i = v.edges[i-1].previous {
		if int(i) <= edges {
			buffer = append(buffer, v.edges[i-1].from)
		}
	}
	return v.In(buffer, n)
}

// find returns the place of the first edge between two writes. A later one may
// follow from it, and so would not do as a proof.
func (v *view) find(from, to node) (place int) {
	for i := v.lastTo[to]; i > 0; i = v.edges[i-1].previous {
		if v.edges[i-1].from == from {
			place = int(i - 1)
		}
	}
	return place
}

// findCycle returns an edge that lies on a cycle, if any does.
func (v *view) findCycle(ctx context.Context) (*viewEdge, error) {
	low, high := node(unseen), node(0)
	for _, e := range v.edges {
		if e.from > e.to {
			low, high = min(low, e.to), max(high, e.from+1)
		}
	}
	if low > high {
		return nil, nil
	}
	component, err := graph.Components(ctx, low, high, func(buffer []node, n node) []node { return v.in(buffer, n, len(v.edges)) })
	if err != nil {
		return nil, err
	}
	for _, e := range slices.Backward(v.edges) {
		if component(e.from) != 0 && component(e.from) == component(e.to) {
			return &v.edges[v.find(e.from, e.to)], nil
		}
	}
	return nil, nil
}
