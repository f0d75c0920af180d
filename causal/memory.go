package causal

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
)

const (
	// maxViews is how many users are checked at once. Each takes about 12 bytes for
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

// A view is the order in which one user must have seen the writes: happens-before, and
// the causal edges of that user's reads.
//
// The edges of a read lead from writes that come before it, so they add to the past of
// the user's earlier reads only. Taking the reads from the last to the first therefore
// reaches the fixed point in one pass.
type view struct {
	*analysis.Order
	finder *analysis.Finder
	edges  []viewEdge
	lastTo []int32 // by node: 1 + the place in edges of the last edge to it, or 0

	// past is what comes before the read in hand: these nodes, and all that happens
	// before one of them.
	past []node
	// active has the edges whose start does not happen before that read, and whose end
	// may still come before it. waiting has, by read, the edges that become active there.
	active  []viewEdge
	waiting map[node][]viewEdge
}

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
	return &view{Order: o, finder: o.NewFinder(), lastTo: make([]int32, len(o.Ops))}
}

// check builds the view of the user with the given reads. If that user changes
// its mind, it returns the edge that shows it.
func (v *view) check(ctx context.Context, reads []node) (*viewEdge, error) {
	v.reset()
	// Mostly the order of the values that the user read shows it, and that is the
	// easiest to explain.
	v.addEdgesBetweenSources(reads)
	fault, err := v.findCycle(ctx)
	if fault != nil || err != nil {
		return fault, err
	}

	var older []node
	nextSource := make(map[int32]node) // by key
	for i, read := range slices.Backward(reads) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		v.active = append(v.active, v.waiting[read]...)
		key, source := v.Ops[read].Key, v.Ops[read].Source
		next, readAgain := nextSource[key]
		if source == analysis.None || readAgain && next == source {
			continue // the later read of the same value has all the edges of this one
		}
		nextSource[key] = source

		v.findPast(read)
		older = olderWrites(v.Order, v.finder, older, analysis.Span(v.Writes(key), 0, slices.Max(v.past)+1), source, v.past...)
		for _, write := range older {
			e := viewEdge{from: write, read: read, to: source}
			v.add(e)
			if source == analysis.Initial {
				return &e, nil
			}
			if v.Before(source, write) {
				return &v.edges[v.find(write, source)], nil
			}
			unaware := sort.Search(i, func(j int) bool { return v.Before(write, reads[j]) })
			if unaware > 0 {
				v.waiting[reads[unaware-1]] = append(v.waiting[reads[unaware-1]], e)
			}
		}
	}
	return v.findCycle(ctx)
}

func (v *view) reset() {
	for _, e := range v.edges {
		v.lastTo[max(e.to, 0)] = 0
	}
	v.edges, v.active, v.waiting = v.edges[:0], v.active[:0], make(map[node][]viewEdge)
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
	used := 0
	for grew := true; grew; {
		grew = false
		for i := used; i < len(v.active); i++ {
			e := v.active[i]
			if !v.InPastOf(e.to, v.past) {
				continue
			}
			if !v.InPastOf(e.from, v.past) {
				v.past, grew = append(v.past, e.from), true
			}
			v.active[i], v.active[used] = v.active[used], e
			used++
		}
	}
	v.active = v.active[:used]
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
	low, high := node(math.MaxInt32), node(0)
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
