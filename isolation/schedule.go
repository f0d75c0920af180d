package isolation

import (
	"context"
	"math"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
)

// A schedule is a topological order of a graph that is built from its front, and
// can be cut back. It takes the transactions in a preferred order, and before each
// node places, depth first, the nodes that must precede it.
type schedule struct {
	*dependencyGraph
	placed   []node
	position []int32 // by node: its place in placed, or unplaced, or waiting

	preferred  []int32
	preference []int32 // by transaction: its place in preferred
	next       int32   // all of preferred before this place are placed

	// The rest is set by orderVersions.
	chosen          [][]*choice // by the writer of the later version
	latest          []int32     // by key: the version whose writer started last
	previous        []int32     // by version: what latest was when its writer started
	steps, maxSteps int

	frames  []frame
	pending []step
	scratch []edge
}

const unplaced, waiting = -1, -2

// A frame is a node that waits for its predecessors. Their edges are in pending,
// from the given place on.
type frame struct {
	via     step // from the node to that of the frame below
	pending int
}

func newSchedule(g *dependencyGraph, preferred []int32) *schedule {
	g.index()
	s := &schedule{
		dependencyGraph: g, position: slices.Repeat([]int32{unplaced}, int(g.nodes)), placed: make([]node, 0, g.nodes),
		preferred: preferred, preference: slices.Repeat([]int32{int32(len(preferred))}, len(g.txns)),
	}
	for i, t := range preferred {
		s.preference[t] = int32(i)
	}
	return s
}

// orderVersions has the schedule put each key's versions in the order in which their
// writers start, and keep to the edges which follow from that. It gives up after
// maxSteps, unless that is 0.
func (s *schedule) orderVersions(maxSteps int) {
	s.chosen, s.previous, s.maxSteps = make([][]*choice, len(s.txns)), make([]int32, len(s.versions)), maxSteps
	for key := range int32(len(s.keys)) {
		s.latest = append(s.latest, key)
	}
}

// extend places all transactions, or returns the cycle that prevents it.
func (s *schedule) extend(ctx context.Context) ([]step, error) {
	for ; int(s.next) < len(s.preferred); s.next++ {
		if t := s.preferred[s.next]; s.position[t] == unplaced {
			s.enter(step{edge: edge{from: t}})
		}
		for len(s.frames) > 0 {
			if err := s.count(ctx); err != nil {
				return nil, err
			}
			top := s.frames[len(s.frames)-1]
			if len(s.pending) == top.pending && !s.findPending(top.via.from) {
				s.place(top.via.from)
				s.frames = s.frames[:len(s.frames)-1]
				continue
			}
			in := s.pending[len(s.pending)-1]
			s.pending = s.pending[:len(s.pending)-1]
			switch s.position[in.from] {
			case unplaced:
				s.enter(in)
			case waiting:
				return s.unwind(in), nil
			}
		}
	}
	return nil, nil
}

// count counts a step, and now and then looks at the limits.
func (s *schedule) count(ctx context.Context) error {
	s.steps++
	switch {
	case s.steps == s.maxSteps:
		return errGaveUp
	case s.steps%(1<<14) == 0:
		analysis.Progress(ctx, s.level, int(s.next), len(s.preferred), "transaction")
	case s.steps%(1<<10) == 1:
		return ctx.Err()
	}
	return nil
}

func (s *schedule) enter(via step) {
	s.position[via.from], s.frames = waiting, append(s.frames, frame{via, len(s.pending)})
}

// unwind returns the cycle that an edge from a waiting node closes, and ends all waiting.
func (s *schedule) unwind(closing step) []step {
	cycle := []step{closing}
	for i := len(s.frames) - 1; s.frames[i].via.from != closing.from; i-- {
		cycle = append(cycle, s.frames[i].via)
	}
	for _, f := range s.frames {
		s.position[f.via.from] = unplaced
	}
	s.frames, s.pending = s.frames[:0], s.pending[:0]
	return cycle
}

// findPending adds the edges into n from nodes that are not placed, and reports
// whether there is one. Tentative edges are added only when no other is left, so a
// pair of versions is never tentative if its order is known or chosen.
func (s *schedule) findPending(n node) bool {
	before, t := len(s.pending), s.txnAt(n)
	s.pending = s.appendCertain(s.pending, n, math.MaxInt32)
	if t == none || s.chosen == nil || len(s.pending) > before {
		return len(s.pending) > before
	}
	for v := s.firstVersion[t]; v < s.firstVersion[t+1]; v++ {
		earlier := s.previous[v]
		if n == s.start(t) {
			earlier = s.latest[s.versions[v].key]
		}
		s.pending = s.appendChosen(s.pending, n, math.MaxInt32, earlier, v, tentative)
	}
	return len(s.pending) > before
}

// appendCertain appends the edges into n that the graph has or a choice adds, unless
// they come from a node that is placed before the given position.
func (s *schedule) appendCertain(steps []step, n node, since int32) []step {
	if t := s.txnAt(n); t != none && s.chosen != nil {
		for _, c := range s.chosen[t] {
			steps = s.appendChosen(steps, n, since, c.earlier, c.later, c)
		}
	}
	for _, e := range slices.Backward(s.into.Of(n)) {
		if !s.placedBefore(s.edges[e].from, since) {
			steps = append(steps, s.stepOf(e))
		}
	}
	return steps
}

func (s *schedule) appendChosen(steps []step, n node, since, earlier, later int32, c *choice) []step {
	s.scratch = s.appendOrder(s.scratch[:0], earlier, later)
	for _, e := range s.scratch {
		if e.to == n && !s.placedBefore(e.from, since) {
			steps = append(steps, step{e, c})
		}
	}
	return steps
}

func (s *schedule) placedBefore(n node, position int32) bool {
	return s.position[n] >= 0 && s.position[n] < position
}

func (s *schedule) place(n node) {
	s.position[n], s.placed = int32(len(s.placed)), append(s.placed, n)
	if t := s.txnAt(n); t != none && n == s.start(t) && s.chosen != nil {
		for v := s.firstVersion[t]; v < s.firstVersion[t+1]; v++ {
			key := s.versions[v].key
			s.previous[v], s.latest[key] = s.latest[key], v
		}
	}
}

// choose adds a choice, and cuts the schedule back to before the start of the
// transaction that must now wait.
func (s *schedule) choose(c *choice) {
	writer := s.versions[c.later].txn
	s.chosen[writer] = append(s.chosen[writer], c)
	if s.position[s.start(writer)] >= 0 && s.previous[c.later] == c.earlier {
		return // the schedule has that order already
	}
	for s.position[s.start(writer)] >= 0 {
		n := s.placed[len(s.placed)-1]
		s.position[n], s.placed = unplaced, s.placed[:len(s.placed)-1]
		t := s.txnAt(n)
		if t == none {
			continue
		}
		s.next = min(s.next, s.preference[t])
		for v := s.firstVersion[t]; n == s.start(t) && v < s.firstVersion[t+1]; v++ {
			s.latest[s.versions[v].key] = s.previous[v]
		}
	}
}

// retract removes a choice. With fewer edges, what is placed is still in order.
func (s *schedule) retract(c *choice) {
	writer := s.versions[c.later].txn
	s.chosen[writer] = slices.DeleteFunc(s.chosen[writer], func(other *choice) bool { return other == c })
}

// inversion returns by how many places the two versions of an edge are against the
// preferred order.
func (s *schedule) inversion(e edge) int {
	return int(s.preference[s.versions[e.earlier].txn] - s.preference[s.versions[e.later].txn])
}
