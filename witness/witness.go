// Package witness holds the evidence for a violation: a few operations, and
// typed edges that say why each comes before the next.
//
// A checker finds a [Witness]. [Witness.Verify] confirms it from the definitions
// alone, with none of the checker's code, and [Witness.Explain] tells it in
// plain sentences. Verify takes a pass over the whole history, to find the writes
// that each read could have seen. For a [NoOrder] it tries the orders of a few
// operations, and returns an error if they are too many.
package witness

import (
	"slices"
	"time"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A Step is an operation and its index in the history's table.
type Step struct {
	Index int
	uot.Op
}

// A Kind is why one operation comes before another. Its value is the name that
// JSON uses.
type Kind string

// The kinds of edge. Time, Message and Vector together are the time edges of
// "Consistency as a Service", and Data and Causal are its other two.
const (
	// Time: one user did From, and later To.
	Time Kind = "time"
	// Message: To receives what From sent.
	Message Kind = "message"
	// Vector: From's logical vector is before To's.
	Vector Kind = "vector"
	// Data: To reads what From wrote.
	Data Kind = "data"
	// Causal: From and To write one key, and a read that came after From returned
	// To's value. So To must be the newer.
	Causal Kind = "causal"
	// RealTime: From ended before To started, by more than the clock skew.
	RealTime Kind = "real-time"
)

// An Edge says that From comes before To.
type Edge struct {
	Kind     Kind
	From, To Step
	// Because is, for a Causal edge, the path from From to the read of To.
	Because []Edge
}

// A Witness proves one violation. What its Edges are depends on the Cause:
//
//   - Overwritten: a path from Source through Overwriter to Read. If Read found
//     nothing, it starts at Overwriter.
//   - Conflict: a cycle from Source to itself. Its last edge is Causal, and holds
//     because of Read.
//   - Cycle: a cycle from Read to itself.
//   - Premature: one RealTime edge from Read to Source.
//   - Unwritten and FailedWrite: none.
//   - Unexplained: RealTime edges from Source to the Base of NoOrder, and from there to
//     Read, as far as there are those two. Source is then the last write of the value.
//
// Where a value is written more than once, or a key is deleted, a read has several
// candidate sources, and the proof must hold for all of them. If Source is overwritten,
// so are the initial state and the candidates that precede Source. Excluded rules out
// the rest, and the other sources of the reads on the Edges.
//
// For an isolation level, Edges are a cycle of dependencies such as [WriteRead]: each
// starts in the transaction in which the one before ends. A read that is wrong by
// itself has none, and Source and Overwriter are the writes that contradict it. Such a
// witness may have Excluded, but has no Candidates.
//
// A witness with a [Cell] or with [Bounds] has no Edges. Those are for sets, listings and
// counters, and for the model eventual.
type Witness struct {
	Model model.Model
	Cause model.Cause
	// Read is the operation that violates the model.
	Read Step
	// Source is the write whose value Read returned. It is nil if there is none,
	// and for a Cycle.
	Source *Step
	// Overwriter is the write that replaced Source, if the cause is Overwritten.
	Overwriter *Step
	Edges      []Edge
	// Skew is the clock skew that the RealTime edges allow for.
	Skew time.Duration
	// TimesAreOrder says that the history's times are only the order of a file's
	// entries, so that the sentences give no durations.
	TimesAreOrder bool
	// OrderedWrites says that the proof takes Overwriter for the newer write only
	// because it started after Source had ended. The first edge is then RealTime.
	// With a Cell, it only says that the proof may do so.
	OrderedWrites bool
	// Transactions has, for an isolation level, those that the proof rests on: each
	// with its begin, the operations that matter, and its end.
	Transactions [][]Step
	// Sessions says that each user's order counts at every isolation level.
	Sessions bool

	// Candidates is how many writes have the value of Read, counting the initial state
	// for a read of nothing. It is zero unless there are several.
	Candidates int
	// Excluded rules out sources, each with the help of those before it.
	Excluded []Exclusion
	// Others are, for Overwritten, paths to Source from the candidates of other users.
	// For a Cycle, they show that each other choice of sources closes a cycle as well.
	// For an isolation level they are no part of the proof. If there are any, they tell of a
	// lost commit: one edge from the commit to a later transaction, and one from a read of
	// that transaction back to the append that it lacks.
	Others []Edge

	// NoOrder is the proof if the cause is Unexplained. Read may then be a
	// compare-and-set that did not swap.
	NoOrder *NoOrder

	// Cell is the evidence for a read of a set, for a listing, and under the model eventual
	// for a read of a register. Bounds is that for a read of a counter.
	Cell   *Cell
	Bounds *Bounds
	// FinalReads has, for the model eventual, each user's last final read that started after
	// all updates of the cell or the counter had ended. For the user of Read that is Read.
	FinalReads []Step
	// Settle, if positive, makes a read final if it started at least that long after the
	// last update of the history had ended.
	Settle time.Duration
}

// An Exclusion shows that a read did not see one of its candidate sources, since the
// model would be violated if it had.
type Exclusion struct {
	Read Step
	// Source is nil for the initial state.
	Source *Step
	// Proof takes for granted that Read saw Source.
	Proof Witness
}

// Steps returns each operation that w names once, in the table's order.
func (w Witness) Steps() []Step {
	if w.ofTransactions() {
		return w.transactionSteps()
	}
	steps := slices.Concat(given(&w.Read, w.Source), w.NoOrder.steps(), w.Bounds.steps(), w.FinalReads)
	if w.Cell != nil {
		steps = slices.Concat(steps, given(w.Overwriter), w.Cell.steps())
	}
	walk(slices.Concat(w.Edges, w.Others), make(map[[2]int]bool), func(e *Edge) { steps = append(steps, e.From, e.To) })
	for _, e := range w.Excluded {
		steps = append(append(steps, e.Read), e.Proof.Steps()...)
	}
	slices.SortFunc(steps, func(a, b Step) int { return a.Index - b.Index })
	return slices.CompactFunc(steps, func(a, b Step) bool { return a.Index == b.Index })
}

// given returns those of some optional steps that are there.
func given(optional ...*Step) []Step {
	var steps []Step
	for _, step := range optional {
		if step != nil {
			steps = append(steps, *step)
		}
	}
	return steps
}

// ends identifies an edge.
func (e *Edge) ends() [2]int { return [2]int{e.From.Index, e.To.Index} }

// walk visits the edges, and before a Causal edge the ones that it rests on.
// Several edges can rest on the same Causal one, whose reasons are then walked
// only once.
func walk(edges []Edge, seen map[[2]int]bool, visit func(*Edge)) {
	for i := range edges {
		if e := &edges[i]; e.Kind == Causal && !seen[e.ends()] {
			seen[e.ends()] = true
			walk(e.Because, seen, visit)
		}
		visit(&edges[i])
	}
}
