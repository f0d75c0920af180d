package causal

import (
	"context"
	"runtime"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/model"
)

// Causal-memory lets each user have its own order of the writes, and asks that it keep to
// that order. It is CM in Bouajjani, Enea, Guerraoui and Hamza, "On Verifying Causal
// Consistency". In
//
//	ann: W(x,1)
//	bob: W(x,2) R(x,1) R(x,2)
//
// bob's first read says that W(x,2) is older than W(x,1), and his second says the opposite.
//
// A user's view is happens-before with the causal edges of that user's reads alone. An edge
// can put more writes into the past of the user's other reads, which then give more edges, up
// to a fixed point. The user changes its mind if its view has a cycle, or puts a write before
// a read that found the key's initial state.
//
// The edges of a read lead from writes in its past, which the user's later reads have in their
// past already. So they add to the past of its earlier reads only, and taking the reads from
// the last to the first reaches the fixed point in one pass.
//
// Every edge of a view ends at a source of the user's reads, and happens-before leads only to
// higher nodes. So no path leads from the lowest of those sources, or from above it, to a node
// below it. A write down there lies on no cycle, and has only such writes in its past. The view
// leaves out its edges, so a user who joins late does not pay for all that happened before.

// maxViews is how many users are checked at once. It bounds the memory, since each view
// takes about 12 bytes for each operation.
const maxViews = 4

// findChangesOfMind checks causal-memory, given that causal holds.
func (e *execution) findChangesOfMind(ctx context.Context) ([]model.Violation, error) {
	ctx, cancel := budget.LimitSearch(ctx)
	defer cancel()
	users := e.order.Rows.Users.Len()
	e.readsBy = e.groupReads(users, func(read *history.Op) int32 { return read.User })

	workers := max(1, min(runtime.GOMAXPROCS(0), maxViews, users))
	found := make([][]model.Violation, workers)
	var taken atomic.Int32 // how many users the workers have taken
	err := parallel.Run(workers, true, func(worker int) error {
		v := newView(e.order)
		for user := taken.Add(1) - 1; int(user) < users; user = taken.Add(1) - 1 {
			budget.Progress(ctx, model.CausalMemory, int(user), users, "user")
			fault, err := v.check(ctx, e.readsBy.Of(user))
			if err != nil {
				return err
			}
			if fault != nil {
				found[worker] = append(found[worker], e.graph.Violation(model.CausalMemory, fault.cause(), fault.read))
			}
		}
		return nil
	})
	return slices.Concat(found...), err
}

// A view is the order in which one user must have seen the writes: happens-before, and
// the causal edges of that user's reads.
type view struct {
	*history.Order
	finder *history.Finder
	edges  []viewEdge
	lastTo []int32 // by node: 1 + the place in edges of the last edge to it, or 0

	// lowestSource is the lowest source of the user's reads, and may be Initial.
	lowestSource node

	// past is what comes before the read in hand: these nodes, and all that happens
	// before one of them.
	past []node
	// active has the edges whose start does not happen before that read, and whose end
	// may still come before it. waiting has, by read, the edges that become active there.
	active  []viewEdge
	waiting map[node][]viewEdge
	older   []node // a buffer
}

// A viewEdge is a causal edge. It follows from the edges before it in the list.
type viewEdge struct {
	from, read node
	to         node  // read's source, which is Initial if that is the violation
	previous   int32 // like lastTo, for the edge to the same node before this one
}

func (e *viewEdge) cause() model.Cause {
	if e.to == initial {
		return model.Overwritten
	}
	return model.Conflict
}

func newView(o *history.Order) *view {
	return &view{Order: o, finder: o.NewFinder(), lastTo: make([]int32, len(o.Ops))}
}

// check builds the view of the user with the given reads. If that user changes
// its mind, it returns the edge that shows it.
func (v *view) check(ctx context.Context, reads []node) (*viewEdge, error) {
	v.reset()
	v.lowestSource = node(len(v.Ops))
	for _, read := range reads {
		v.lowestSource = min(v.lowestSource, v.Ops[read].Source)
	}

	// Mostly the order of the values that the user read shows it, and that is the
	// easiest to explain.
	v.addEdgesBetweenSources(reads)
	if fault, err := v.findCycle(ctx); fault != nil || err != nil {
		return fault, err
	}

	nextSource := make(map[int32]node) // by key: the source of the user's next read of it
	for i, read := range slices.Backward(reads) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		v.active = append(v.active, v.waiting[read]...)
		op := &v.Ops[read]
		if next, readAgain := nextSource[op.Key]; readAgain && next == op.Source {
			continue // the later read of the same value has all the edges of this one
		}
		nextSource[op.Key] = op.Source
		if fault := v.addEdgesOf(read, reads[:i]); fault != nil {
			return fault, nil
		}
	}
	return v.findCycle(ctx)
}

// addEdgesOf adds the causal edges of a read, which follows the given ones. If one of the
// edges is a violation by itself, it returns that edge.
func (v *view) addEdgesOf(read node, earlier []node) *viewEdge {
	source := v.Ops[read].Source
	v.findPast(read)
	span := sorted.Span(v.Writes(v.Ops[read].Key), v.lowestSource, slices.Max(v.past)+1)
	v.older = olderWrites(v.Order, v.finder, v.older, span, source, v.past...)
	for _, write := range v.older {
		e := viewEdge{from: write, read: read, to: source}
		v.add(e)
		if source == initial {
			return &v.edges[len(v.edges)-1] // no write is older than the initial state
		}
		if v.Before(source, write) {
			return &v.edges[v.find(write, source)]
		}
		// The edge can add only to the past of the reads that do not have the write there anyway.
		unaware := sort.Search(len(earlier), func(i int) bool { return v.Before(write, earlier[i]) })
		if unaware > 0 {
			last := earlier[unaware-1]
			v.waiting[last] = append(v.waiting[last], e)
		}
	}
	return nil
}

func (v *view) reset() {
	for _, e := range v.edges {
		if e.to != initial {
			v.lastTo[e.to] = 0
		}
	}
	v.edges = v.edges[:0]
	v.active = v.active[:0]
	v.waiting = make(map[node][]viewEdge)
}

// addEdgesBetweenSources puts the values of each key in the order in which they were read.
func (v *view) addEdgesBetweenSources(reads []node) {
	lastSource := make(map[int32]node) // by key
	for _, read := range reads {
		op := &v.Ops[read]
		if op.Source < 0 {
			continue
		}
		last, readBefore := lastSource[op.Key]
		if readBefore && last != op.Source && !v.Before(last, op.Source) {
			v.add(viewEdge{from: last, read: read, to: op.Source})
		}
		lastSource[op.Key] = op.Source
	}
}

// findPast sets past for a read: if the end of an active edge comes before the read,
// so does its start. The other edges lead to no earlier read either, and are dropped.
func (v *view) findPast(read node) {
	v.past = append(v.past[:0], read)
	used := 0 // the edges before this place in active end in the past
	for grew := true; grew; {
		grew = false
		for i := used; i < len(v.active); i++ {
			e := v.active[i]
			if !v.InPastOf(e.to, v.past) {
				continue
			}
			if !v.InPastOf(e.from, v.past) {
				v.past = append(v.past, e.from)
				grew = true
			}
			v.active[i], v.active[used] = v.active[used], v.active[i]
			used++
		}
	}
	v.active = v.active[:used]
}

func (v *view) add(e viewEdge) {
	if e.to != initial {
		e.previous = v.lastTo[e.to]
		v.lastTo[e.to] = int32(len(v.edges) + 1)
	}
	v.edges = append(v.edges, e)
}

// in appends the nodes with an edge to n, if only the first edges of the view are counted.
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
