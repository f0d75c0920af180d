package witness

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// Verify returns nil if w proves that history violates w.Model, and otherwise
// says which part of it does not hold. It takes for granted that the history is
// well formed.
func (w Witness) Verify(history *uot.Table) error {
	v := verifier{Witness: w, history: history, writers: findWriters(history, w), remaining: make(map[int][]*Step), proven: make(map[[2]int]bool)}
	if err := v.verify(); err != nil {
		return fmt.Errorf("witness: %w", err)
	}
	return nil
}

type verifier struct {
	Witness
	history *uot.Table
	proven  map[[2]int]bool // Causal edges; false while one is being verified
	writers writers
	// remaining has, by the index of a read, the candidates that are not ruled out.
	remaining map[int][]*Step
}

func (v *verifier) verify() error {
	if !slices.Contains(model.All(), v.Model) {
		return fmt.Errorf("there is no model %q", v.Model)
	}
	for _, step := range []*Step{&v.Read, v.Source, v.Overwriter} {
		if step != nil && !v.inHistory(*step) {
			return fmt.Errorf("%v is not operation %d of the history", step.Op, step.Index)
		}
	}
	if v.Cause == model.Unexplained && !v.ofTransactions() {
		return v.noOrder()
	}
	if v.Candidates != 0 && v.Candidates != len(v.allCandidates(v.Read)) {
		return fmt.Errorf("%v does not have %d candidates", v.Read.Op, v.Candidates)
	}
	for _, e := range v.Excluded {
		if err := v.exclude(e); err != nil {
			return err
		}
	}
	for _, e := range v.Others {
		if err := v.path([]Edge{e}, e.From, e.To, causalOrder); err != nil {
			return err
		}
	}
	if v.ofTransactions() {
		return v.verifyTransactions()
	}
	if v.Cause == model.Cycle {
		if err := v.path(v.Edges, v.Read, v.Read, causalOrder); err != nil {
			return err
		}
		if isRead(v.Read.Op) {
			v.ruleOut(v.Read, v.likewise())
		}
		return v.closed(slices.Concat(v.Edges, v.Others))
	}
	if !isRead(v.Read.Op) {
		return fmt.Errorf("%v is not a read that succeeded", v.Read.Op)
	}
	if v.Cause == model.Unwritten || v.Cause == model.FailedWrite {
		return v.sourceless()
	}
	if v.Source == nil && (!returned(v.Read.Op).missing || v.Cause != model.Overwritten) || v.Source != nil && !fits(v.Read, *v.Source) {
		return errors.New("the source is not the write of the value that was read")
	}
	v.ruleOut(v.Read, v.likewise())
	if err := v.onlySource(v.Read, v.Source); err != nil {
		return err
	}

	switch {
	case v.Cause == model.Overwritten:
		return v.overwritten()
	case v.Cause == model.Premature && v.Model == model.Linearizable:
		return v.path(v.Edges, v.Read, *v.Source, []Kind{RealTime})
	case v.Cause == model.Conflict && (v.Model == model.Convergent || v.Model == model.CausalMemory):
		if err := v.path(v.Edges, *v.Source, *v.Source, v.kinds()); err != nil {
			return err
		}
		if last := v.Edges[len(v.Edges)-1]; last.Kind != Causal || len(last.Because) == 0 || last.read().Index != v.Read.Index {
			return errors.New("the cycle is not closed by the read")
		}
		return nil
	}
	return fmt.Errorf("%q is not a way to violate %s", v.Cause, v.Model)
}

var causalOrder = []Kind{Time, Message, Vector, Data}

// kinds returns the edges that the model must respect.
func (v *verifier) kinds() []Kind {
	switch {
	case v.Model == model.ReadAfterWrite:
		return []Kind{RealTime}
	case v.Model == model.Linearizable:
		return []Kind{RealTime, Data, Causal}
	case v.Model == model.CausalMemory || v.Cause == model.Conflict:
		return append(slices.Clip(causalOrder), Causal)
	}
	return causalOrder
}

// routes are the edges from the overwriting write to the read that each session
// guarantee is about.
var routes = map[model.Model][]Kind{
	model.ReadYourWrites:    {Time},
	model.MonotonicReads:    {Data, Time},
	model.MonotonicWrites:   {Time, Data, Time},
	model.WritesFollowReads: {Data, Time, Data, Time},
	model.ReadAfterWrite:    {RealTime},
}

func (v *verifier) overwritten() error {
	newer := v.Overwriter
	if newer == nil || !isWrite(newer.Op) || newer.Status == uot.Failed || newer.Key != v.Read.Key ||
		v.Source != nil && v.Source.Index == newer.Index {
		return errors.New("the overwriter is not another write of the key")
	}
	route := v.Edges
	if v.Source != nil {
		n := 1 + slices.IndexFunc(v.Edges, func(e Edge) bool { return e.To.Index == newer.Index })
		kinds := v.kinds()
		if v.OrderedWrites && n == 1 && slices.Contains(model.Default(), v.Model) {
			kinds = []Kind{RealTime}
		}
		if err := v.path(v.Edges[:n], *v.Source, *newer, kinds); err != nil {
			return err
		}
		route = v.Edges[n:]
	}
	want, ok := routes[v.Model]
	if v.Model == model.WritesFollowReads && len(route) == 3 {
		want = []Kind{Data, Data, Time} // through a compare-and-set, which reads and then writes
	}
	if ok && !slices.EqualFunc(route, want, func(e Edge, k Kind) bool { return e.Kind == k }) {
		return fmt.Errorf("the edges from the overwriter to the read are not those of %s", v.Model)
	}
	if len(route) > 0 && route[len(route)-1].Kind == Causal {
		return errors.New("a causal edge leads to a write, and not to a read")
	}
	return v.path(route, *newer, v.Read, v.kinds())
}

func (v *verifier) sourceless() error {
	value := returned(v.Read.Op)
	if value.missing || v.writers.appended[value.key] {
		return errors.New("the read found nothing, or a list, which needs no write")
	}
	if v.Cause == model.FailedWrite && (v.Source == nil || !isWrite(v.Source.Op) || written(v.Source.Op) != value) {
		return errors.New("the source is not a write of the value that was read")
	}
	if all := v.allCandidates(v.Read); len(all) > 0 {
		return fmt.Errorf("the history has %v", all[0].Op)
	}
	failed, writesItself := v.writers.of[value], isWrite(v.Read.Op) && written(v.Read.Op) == value
	if v.Cause == model.Unwritten && len(failed) > 0 && !writesItself {
		return fmt.Errorf("the history has %v", failed[0].Op)
	}
	return nil
}

// path verifies that the edges lead from one step to another.
func (v *verifier) path(edges []Edge, from, to Step, allowed []Kind) error {
	if len(edges) == 0 || edges[len(edges)-1].To.Index != to.Index {
		return fmt.Errorf("no path leads from %v to %v", from.Op, to.Op)
	}
	for _, e := range edges {
		switch {
		case e.From.Index != from.Index:
			return fmt.Errorf("the path breaks off at %v", from.Op)
		case !slices.Contains(allowed, e.Kind):
			return fmt.Errorf("a %s edge has no place in this proof of %s", e.Kind, v.Model)
		case !v.inHistory(e.From) || !v.inHistory(e.To):
			return fmt.Errorf("the edge from %v to %v is not between operations of the history", e.From.Op, e.To.Op)
		case !happened(e.From) || !happened(e.To) || !v.holds(e):
			return fmt.Errorf("there is no %s edge from %v to %v", e.Kind, e.From.Op, e.To.Op)
		case e.Kind == Causal:
			if err := cmp.Or(v.onlySource(e.read(), &e.To), v.because(e)); err != nil {
				return err
			}
		case e.Kind == Data && v.Cause != model.Cycle:
			if err := v.onlySource(e.To, &e.From); err != nil {
				return err
			}
		}
		from = e.To
	}
	return nil
}

// holds applies the definition of each kind of edge.
func (v *verifier) holds(e Edge) bool {
	from, to := e.From, e.To
	switch e.Kind {
	case Time:
		return from.User == to.User && from.Status == uot.OK && v.earlier(from, to)
	case Message:
		return from.Kind == uot.Send && to.Kind == uot.Receive && from.Value == to.Value
	case Vector:
		return from.Status == uot.OK && !from.Logical.IsZero() && from.Logical.Compare(to.Logical) == vclock.Before
	case Data:
		return fits(to, from)
	case RealTime:
		return from.Status == uot.OK && !from.End.IsZero() && !to.Start.IsZero() && v.Skew >= 0 && from.End.Add(v.Skew).Before(to.Start)
	case Causal:
		return isWrite(from.Op) && from.Index != to.Index && from.Key == to.Key &&
			len(e.Because) > 0 && e.Because[len(e.Because)-1].Kind != Causal && fits(e.read(), to)
	}
	return false
}

// read returns the read that a Causal edge rests on.
func (e *Edge) read() Step { return e.Because[len(e.Because)-1].To }

func (v *verifier) because(e Edge) error {
	if v.Model == model.CausalMemory && e.read().User != v.Read.User {
		return errors.New("the causal edges rest on the reads of more than one user")
	}
	if proven, seen := v.proven[e.ends()]; proven {
		return nil
	} else if seen {
		return errors.New("a causal edge rests on itself")
	}
	allowed := v.kinds()
	if v.Model == model.Convergent {
		allowed = causalOrder
	}
	v.proven[e.ends()] = false
	err := v.path(e.Because, e.From, e.read(), allowed)
	v.proven[e.ends()] = err == nil
	return err
}

// earlier reports whether a user did a before b.
func (v *verifier) earlier(a, b Step) bool {
	takesTime := func(s Step) bool { return s.Status == uot.OK && s.End.After(s.Start) }
	inTable, byTime := a.Index < b.Index, a.Start.Before(b.Start)
	if a.Start.Equal(b.Start) && takesTime(a) != takesTime(b) {
		byTime = takesTime(b)
	} else if a.Start.Equal(b.Start) {
		return inTable
	}
	if a.Start.IsZero() || b.Start.IsZero() || byTime == inTable {
		return inTable
	}
	// The start times disagree with the table. They count if the user always has one.
	for _, op := range v.history.All() {
		if op.User == a.User && op.Start.IsZero() && v.counts(op) {
			return inTable
		}
	}
	return byTime
}

// counts reports whether op succeeded, or timed out and has a value that was seen.
func (v *verifier) counts(op uot.Op) bool {
	if op.Status != uot.Unknown || op.Kind == uot.Read || op.Kind == uot.Receive {
		return op.Status == uot.OK
	}
	for _, other := range v.history.All() {
		sees := other.Kind == uot.Read || other.Kind == uot.Receive || other.Kind == uot.CompareAndSet
		if sees && other.Status == uot.OK && returned(other) == written(op) {
			return true
		}
	}
	return false
}

func (v *verifier) inHistory(s Step) bool {
	if v.history == nil || s.Index < 0 || s.Index >= v.history.Len() {
		return false
	}
	op := v.history.At(s.Index)
	s.Start, s.End, s.Pos = s.Start.UTC(), s.End.UTC(), op.Pos
	return s.Op == op
}

// happened reports whether a step can be part of causal order.
func happened(s Step) bool {
	return s.Status == uot.OK || s.Status == uot.Unknown && (isWrite(s.Op) || s.Kind == uot.Send)
}
