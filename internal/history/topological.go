package history

import (
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// The operations are sorted so that every edge leads forwards. That fails if the edges
// close a cycle, as they do in
//
//	ann: R(x,1) W(y,1)
//	bob: R(y,1) W(x,1)
//
// where each read sees a write that depends on it. Such reads violate every model. They
// become anomalies and lose their edges, so that the rest of the history can be checked.

// in appends the rows that have an edge to row.
func (b *builder) in(buffer []int32, row int32) []int32 {
	op := &b.ops[row]
	for _, from := range b.vectors.into(row) {
		if from >= 0 {
			buffer = append(buffer, from)
		}
	}
	if op.Source >= 0 {
		buffer = append(buffer, op.Source)
	}
	if op.Prev >= 0 {
		buffer = append(buffer, op.Prev)
	}
	return buffer
}

// sortTopologically puts the operations in an order that all edges follow. If there
// is none, it blames the reads that lie on a cycle and cuts their edges. A cycle
// that is left consists of messages and vectors, and is cut likewise.
func (b *builder) sortTopologically() error {
	if acyclic, err := b.trySort(); acyclic || err != nil {
		return err
	}
	if err := b.cutCycles(b.readEdges); err != nil {
		return err
	}
	if acyclic, err := b.trySort(); acyclic || err != nil {
		return err
	}
	if err := b.cutCycles(b.edgesBetweenUsers); err != nil {
		return err
	}
	_, err := b.trySort() // program order alone has no cycle
	return err
}

// The states of a row during the sort.
const (
	unseen  uint8 = iota
	waiting       // for the rows that have an edge to it
	placed
)

// rowStates has the state of each row. None and Initial count as placed, so that a look at
// the start of an edge needs no test of whether there is such an edge.
type rowStates []uint8

func newRowStates(rows int) rowStates {
	states := make(rowStates, rows-int(None))
	*states.of(None) = placed
	*states.of(Initial) = placed
	return states
}

func (s rowStates) of(row int32) *uint8 { return &s[row-None] }

// trySort follows the sequence, and moves an operation forward only where an earlier one
// depends on it. The checks are fastest when the order is close to the one in which things
// really happened.
func (b *builder) trySort() (acyclic bool, err error) {
	s := sorter{builder: b, states: newRowStates(len(b.ops))}
	b.sorted = make([]int32, 0, len(b.ops))
	for i, row := range b.sequence {
		if b.stopped(i) {
			return false, b.ctx.Err()
		}
		op := &b.ops[row]
		if op.Row == None || *s.states.of(row) == placed {
			continue
		}
		if s.isReady(op) { // as nearly all are
			s.place(row)
		} else if acyclic, err := s.placeWithPast(row); !acyclic {
			return false, err
		}
	}
	return true, nil
}

// A sorter is one attempt to sort the rows.
type sorter struct {
	*builder
	states        rowStates
	stack, before []int32 // buffers
}

// isReady reports whether an operation has only the two usual edges, from rows that are placed.
func (s *sorter) isReady(op *Op) bool {
	return s.vectors.spans == nil && *s.states.of(op.Prev) == placed && *s.states.of(op.Source) == placed
}

func (s *sorter) place(row int32) {
	*s.states.of(row) = placed
	s.sorted = append(s.sorted, row)
}

// placeWithPast places a row after all that has a path to it, by a depth-first search.
func (s *sorter) placeWithPast(root int32) (acyclic bool, err error) {
	s.stack = append(s.stack[:0], root)
	for steps := 1; len(s.stack) > 0; steps++ {
		if s.stopped(steps) {
			return false, s.ctx.Err()
		}
		height := len(s.stack)
		row := s.stack[height-1]
		if state := s.states.of(row); *state == unseen {
			*state = waiting
			s.before = s.in(s.before[:0], row)
			for _, from := range s.before {
				switch *s.states.of(from) {
				case waiting:
					return false, nil // each of the two waits for the other
				case unseen:
					s.stack = append(s.stack, from)
				}
			}
		}
		if len(s.stack) > height {
			continue // the row's predecessors go first
		}
		s.stack = s.stack[:height-1]
		if *s.states.of(row) != placed {
			s.place(row)
		}
	}
	return true, nil
}

// cutCycles cuts those of the given edges that lie on a cycle, and makes an anomaly of each
// row that loses one. The function edges visits the places in which a row's edges are stored.
func (b *builder) cutCycles(edges func(row int32, visit func(from *int32))) error {
	component, err := graph.Components(b.ctx, 0, int32(len(b.ops)), b.in)
	if err != nil {
		return err
	}
	if b.cut == nil {
		b.cut = make(map[int32][]int32)
	}
	var row int32
	cutIfOnCycle := func(from *int32) {
		if *from < 0 || component(row) == graph.NoCycle || component(*from) != component(row) {
			return
		}
		if b.cut[row] == nil {
			b.anomalies = append(b.anomalies, Anomaly{Node: row, Cause: model.Cycle, sourceRow: b.ops[row].Source})
		}
		b.cut[row] = append(b.cut[row], *from)
		*from = None
	}
	for row = range int32(len(b.ops)) {
		edges(row, cutIfOnCycle)
	}
	return nil
}

// readEdges visits the edge of reads-from into a row.
func (b *builder) readEdges(row int32, visit func(from *int32)) {
	if op := &b.ops[row]; op.Kind != uot.Receive {
		visit(&op.Source)
	}
}

// edgesBetweenUsers visits all edges into a row but that of program order.
func (b *builder) edgesBetweenUsers(row int32, visit func(from *int32)) {
	visit(&b.ops[row].Source)
	edges := b.vectors.into(row)
	for i := range edges {
		visit(&edges[i])
	}
}
