package isolation

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/consistency/consistency/internal/budget"
)

// A schedule is a topological order of a graph: one in which every edge leads forwards. It is
// built from its front, and can be cut back.
//
// It takes the transactions in a preferred order. Before it places a node, it places the nodes
// that have an edge to it, depth first. With the preferred order A, B, C and an edge from C to A,
// A waits for C, and the schedule is C, A, B. If a node has to wait for one that is waiting
// itself, the graph has a cycle, which is the chain of the waiting nodes.
type schedule struct {
	*dependencyGraph
	placed   []node
	position []int32 // by node: its place in placed, or unplaced, or waiting

	preferred  []txnID
	preference []int32 // by transaction: its place in preferred
	next       int32   // all of preferred before this place are placed

	// guide is nil, unless a search adds edges of its own to those of the graph.
	guide guide

	// The depth-first search keeps its own stack, since a history is a very deep graph.
	stack   []frame
	pending []step
}

// The positions of a node that is not placed.
const (
	unplaced = -1
	waiting  = -2 // it is on the stack
)

// A frame is a node that waits for its predecessors.
type frame struct {
	node node
	via  step // the edge from the node to that of the frame below, which waits for it
	// firstPending is where, in pending, the edges into the node start that are still to follow.
	firstPending int
}

// A guide has edges that depend on what a schedule has placed so far.
type guide interface {
	// appendUnmet appends the edges into n from nodes that are not placed: the graph's, and its own.
	appendUnmet(steps []step, n node) []step
	// admits reports whether a node that has no unmet edge may be placed next.
	admits(n node) bool
	// afterPlacing and afterRemoving tell it of each change at the schedule's end.
	afterPlacing(n node)
	afterRemoving(n node)
}

func newSchedule(g *dependencyGraph, preferred []txnID) *schedule {
	g.indexEdges()
	s := &schedule{
		dependencyGraph: g,
		placed:          make([]node, 0, g.nodes),
		position:        slices.Repeat([]int32{unplaced}, int(g.nodes)),
		preferred:       preferred,
		preference:      slices.Repeat([]int32{int32(len(preferred))}, len(g.txns)),
	}
	for i, t := range preferred {
		s.preference[t] = int32(i)
	}
	return s
}

// errRefused says that the guide did not admit a node.
var errRefused = errors.New("the schedule does not explain a read in doubt")

// extend places all transactions that are not optional, or returns the cycle that prevents it.
func (s *schedule) extend(ctx context.Context, b *budget.Budget) ([]step, error) {
	for ; int(s.next) < len(s.preferred); s.next++ {
		if t := s.preferred[s.next]; s.position[t] == unplaced && !s.isOptional(t) {
			s.wait(t, step{})
		}
		for len(s.stack) > 0 {
			if err := s.spendStep(ctx, b); err != nil {
				return nil, err
			}
			in, found := s.nextUnmet()
			switch {
			case !found && s.guide != nil && !s.guide.admits(s.stack[len(s.stack)-1].node):
				s.stopWaiting()
				return nil, errRefused
			case !found:
				s.placeTop()
			case s.position[in.from] == unplaced:
				s.wait(in.from, in)
			case s.position[in.from] == waiting:
				cycle := s.cycleClosedBy(in)
				s.stopWaiting()
				return cycle, nil
			}
		}
	}
	return nil, nil
}

// stepsBetweenReports is how often a schedule reports its progress: about every millisecond.
const stepsBetweenReports = 1 << 14

// spendStep counts a step, and returns an error if a limit is reached.
func (s *schedule) spendStep(ctx context.Context, b *budget.Budget) error {
	b.Spend(1)
	if b.Spent()%stepsBetweenReports == 0 {
		budget.Progress(ctx, s.level, int(s.next), len(s.preferred), "transaction")
	}
	return b.Err()
}

// wait puts a node on the stack.
func (s *schedule) wait(n node, via step) {
	s.position[n] = waiting
	s.stack = append(s.stack, frame{node: n, via: via, firstPending: len(s.pending)})
}

// nextUnmet returns the next edge to follow into the node on top of the stack. When it has
// none left it looks again, since what was placed meanwhile may have given the guide new ones.
func (s *schedule) nextUnmet() (in step, found bool) {
	top := &s.stack[len(s.stack)-1]
	if len(s.pending) == top.firstPending {
		if s.guide != nil {
			s.pending = s.guide.appendUnmet(s.pending, top.node)
		} else {
			s.pending = s.appendEdgesInto(s.pending, top.node, onlyUnplaced)
		}
	}
	if len(s.pending) == top.firstPending {
		return step{}, false
	}
	in = s.pending[len(s.pending)-1]
	s.pending = s.pending[:len(s.pending)-1]
	return in, true
}

// onlyUnplaced is a position before which every placed node stands.
const onlyUnplaced = math.MaxInt32

// appendEdgesInto appends the graph's edges into n, except those from a node that is placed
// before the given position. They are in reverse, so that a stack gives the first one first.
func (s *schedule) appendEdgesInto(steps []step, n node, since int32) []step {
	first := len(steps)
	steps = s.appendSteps(steps, n, func(from node) bool { return !s.placedBefore(from, since) })
	slices.Reverse(steps[first:])
	return steps
}

func (s *schedule) isPlaced(n node) bool { return s.position[n] >= 0 }

func (s *schedule) placedBefore(n node, position int32) bool {
	return s.isPlaced(n) && s.position[n] < position
}

// placeTop moves the node on top of the stack to the end of the schedule.
func (s *schedule) placeTop() {
	n := s.stack[len(s.stack)-1].node
	s.stack = s.stack[:len(s.stack)-1]
	s.position[n] = int32(len(s.placed))
	s.placed = append(s.placed, n)
	if s.guide != nil {
		s.guide.afterPlacing(n)
	}
}

// cycleClosedBy returns the cycle that an edge from a waiting node to the top of the stack closes.
func (s *schedule) cycleClosedBy(closing step) []step {
	cycle := []step{closing}
	for i := len(s.stack) - 1; s.stack[i].node != closing.from; i-- {
		cycle = append(cycle, s.stack[i].via)
	}
	return cycle
}

// stopWaiting empties the stack.
func (s *schedule) stopWaiting() {
	for _, f := range s.stack {
		s.position[f.node] = unplaced
	}
	s.stack = s.stack[:0]
	s.pending = s.pending[:0]
}

// cutBefore removes a node and all that follow it, if it is placed.
func (s *schedule) cutBefore(first node) {
	for s.isPlaced(first) {
		n := s.placed[len(s.placed)-1]
		s.placed = s.placed[:len(s.placed)-1]
		s.position[n] = unplaced
		if t := s.txnAt(n); t != none {
			s.next = min(s.next, s.preference[t])
		}
		s.guide.afterRemoving(n)
	}
}
