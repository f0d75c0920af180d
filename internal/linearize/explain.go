package linearize

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// An Explanation is a small excerpt in which no order explains an operation. It has
// rows of the history, or -1 for none. Package witness says what its fields mean.
type Explanation struct {
	Source, Base   int32
	Exact, Pending []int32
	Held           []Value
	AllHeld        bool
}

// The limits of an explanation. Past those on work it is longer, but still true.
const (
	explainWork   = 30_000_000
	trialWork     = 2_000_000
	trialWidth    = 2048
	trialMemory   = 64 << 20
	fewUpdates    = 4
	maxHeld       = 6
	maxCandidates = 24
	heldBases     = 32 // how far before the proof's base the search for held values starts
)

type explainer struct {
	ops   []Op
	goal  int32
	lists bool
	spent int
}

// Explain explains the violation that a search of ops found.
func Explain(ops []Op, found Result) Explanation {
	e := &explainer{ops: ops, goal: found.Unexplained, lists: hasLists(ops)}
	bases := e.bases()
	at, part, goal := e.latestBase(bases, found.base)
	base := &ops[bases[at]]
	exact := append(e.fewestExact(part, goal), e.context(part, base)...)
	slices.Sort(exact)
	out := Explanation{Base: base.Row, Source: e.source(base, part), Exact: slices.Compact(exact), Pending: e.pending()}

	// An earlier base leaves less open about the operations near the goal.
	at = min(at+heldBases, len(bases)-1)
	for at < len(bases)-1 && ops[bases[at]].End >= base.Start {
		at++
	}
	wider, goal := excerpt(ops, bases[at], e.goal, e.lists, everyOp)
	out.Held, out.AllHeld = e.held(wider, goal, part)
	out.AllHeld = out.AllHeld || len(out.Held) == 1 && e.sequential(part, base)
	return out
}

// sequential reports whether the updates of an excerpt have only one order between its
// base and the goal.
func (e *explainer) sequential(part []Op, base *Op) bool {
	next := e.ops[e.goal].Start
	for _, op := range latestFirst(part[1:]) {
		if op.Row == e.ops[e.goal].Row {
			continue
		}
		if op.End >= next {
			return false
		}
		next = op.Start
	}
	return base.End < next
}

// bases returns the operations that can be the base of an excerpt, the one that ends
// last first. The last of them is the initial state.
func (e *explainer) bases() []int32 {
	var found []int32
	for i := int32(len(e.ops)) - 1; i >= 0; i-- {
		if _, fixed := e.ops[i].fixes(e.lists); fixed && e.ops[i].End < e.ops[e.goal].Start {
			found = append(found, i)
		}
	}
	slices.SortStableFunc(found, func(a, b int32) int { return cmp.Compare(e.ops[b].End, e.ops[a].End) })
	return found
}

// try runs a sweep on an excerpt, unless the explanation has taken too much work.
func (e *explainer) try(part []Op, order bool, run func(sweeper)) {
	if e.spent < explainWork {
		w := &work{ctx: context.Background(), limit: trialWork + 100*len(part), memory: trialMemory}
		run(newSweeper(part, w, order))
		e.spent += w.done
	}
}

func (e *explainer) refutes(part []Op, goal int32) (refuted bool) {
	e.try(part, false, func(s sweeper) { refuted = s.refutes(goal, trialWidth) })
	return refuted
}

// tightest returns the excerpt from a base that has no order and takes the fewest kinds
// of operation as they are, or else the one that takes them all.
func (e *explainer) tightest(base int32) (part []Op, goal int32, refuted bool) {
	for _, exact := range []func(op int32) bool{
		func(op int32) bool { return op == e.goal },
		func(op int32) bool { return e.ops[op].End != Never },
		everyOp,
	} {
		part, goal = excerpt(e.ops, base, e.goal, e.lists, exact)
		if e.refutes(part, goal) {
			return part, goal, true
		}
	}
	return part, goal, false
}

// latestBase returns the place in bases of a late one whose excerpt has no order, and
// that excerpt with its goal. The search has shown that of the proven base.
func (e *explainer) latestBase(bases []int32, proven int32) (at int, part []Op, goal int32) {
	last := slices.Index(bases, proven)
	part, goal, refuted := e.tightest(bases[0])
	for !refuted && at < last {
		at = min(at+1+at/2, last)
		part, goal, refuted = e.tightest(bases[at])
	}

	// A reader asks about each update that gives the value in question. If one overlaps
	// the base, an earlier base lets the explanation show it.
	earlier := at
	for _, op := range part[1:] {
		for e.givesNeeded(op) && op.End != Never && e.ops[bases[earlier]].End >= op.Start {
			earlier++
		}
	}
	if earlier > at {
		if wider, itsGoal, refuted := e.tightest(bases[earlier]); refuted {
			return earlier, wider, itsGoal
		}
	}
	return at, part, goal
}

// givesNeeded reports whether op writes the value that the goal found.
func (e *explainer) givesNeeded(op Op) bool {
	goal := &e.ops[e.goal]
	return (op.Kind == Write || op.Kind == Swap) && goal.Kind != Refusal && op.Gives == goal.Needs
}

// fewestExact returns the rows of the operations that an excerpt has to take as they
// are. It tries to relax half of them at a time, then a quarter, and so on.
func (e *explainer) fewestExact(part []Op, goal int32) []int32 {
	var needed []int32
	exact := make([]bool, len(part))
	for i := int32(1); int(i) < len(part); i++ {
		exact[i] = !part[i].reusable
		if exact[i] && i != goal {
			needed = append(needed, i)
		}
	}
	mark := func(ops []int32, isExact bool) {
		for _, op := range ops {
			exact[op] = isExact
		}
	}
	for size := len(needed); size > 0; size /= 2 {
		for from := 0; from < len(needed) && e.spent < explainWork/2; {
			to := min(from+size, len(needed))
			mark(needed[from:to], false)
			if e.refutes(excerpt(part, 0, goal, false, func(op int32) bool { return exact[op] })) {
				needed = slices.Delete(needed, from, to)
			} else {
				mark(needed[from:to], true)
				from = to
			}
		}
	}

	var rows []int32
	for _, op := range needed {
		rows = append(rows, part[op].Row)
	}
	return rows
}

// context returns the rows of the updates of an excerpt that a reader will ask about,
// although the proof holds without them: all before the goal if they are few, and those
// that give the value in question.
func (e *explainer) context(part []Op, base *Op) []int32 {
	var before, givers []int32
	for _, op := range latestFirst(part[1:]) {
		if op.Start <= base.End && op.End != Never || op.Row == e.ops[e.goal].Row {
			continue
		}
		if op.End < e.ops[e.goal].Start {
			before = append(before, op.Row)
		}
		if e.givesNeeded(op) && len(givers) < fewUpdates {
			givers = append(givers, op.Row)
		}
	}
	if len(before) > fewUpdates {
		return givers
	}
	return append(before, givers...)
}

// source returns the row of the last update before base that gave the value that the
// goal needs, if none in the excerpt gives it.
func (e *explainer) source(base *Op, part []Op) int32 {
	if slices.ContainsFunc(part, e.givesNeeded) {
		return initialRow
	}
	last := e.ops[0]
	for _, op := range e.ops {
		if e.givesNeeded(op) && op.End < base.Start && op.End > last.End {
			last = op
		}
	}
	return last.Row
}

// pending returns the rows of the updates that overlap the goal, the last to start first.
func (e *explainer) pending() []int32 {
	goal := &e.ops[e.goal]
	var rows []int32
	for _, op := range latestFirst(e.ops) {
		if op.Start <= goal.End && op.End >= goal.Start && op.Row != goal.Row {
			rows = append(rows, op.Row)
		}
	}
	return rows
}

// latestFirst returns the updates among ops, the last to start first.
func latestFirst(ops []Op) []Op {
	updates := slices.DeleteFunc(slices.Clone(ops), func(op Op) bool { return !op.Kind.updates() })
	slices.SortStableFunc(updates, func(a, b Op) int { return cmp.Compare(b.Start, a.Start) })
	return updates
}

// held returns values that the goal could have found, and whether there are no others.
// It tries what the updates of the proof give. A swap keeps its effect in these trials.
func (e *explainer) held(part []Op, goal int32, proof []Op) (held []Value, all bool) {
	original := part[goal]
	instead := func(op Op, order bool) (result Result) {
		op.Start, op.End, op.Row = original.Start, original.End, original.Row
		part[goal] = op
		e.try(part, order, func(s sweeper) { result = s.search(part, goal) })
		return result
	}

	var candidates []Value
	var last []string
	all = !slices.ContainsFunc(proof, func(op Op) bool { return op.Kind == Append })
	if !all {
		noOp := Op{Kind: Swap, Needs: original.Needs, Gives: original.Needs, reusable: true}
		last = replay(part, instead(noOp, true).Order)
		candidates = append(candidates, e.valueOf(last))
	}
	for _, op := range latestFirst(proof) {
		value := op.Gives
		if op.Kind == Append {
			value = e.valueOf(append(slices.Clip(last), op.Gives.Text))
		}
		if op.Row != original.Row && !slices.Contains(candidates, value) {
			candidates = append(candidates, value)
		}
		if len(candidates) > maxCandidates {
			all = false
			break
		}
	}

	for _, value := range candidates {
		finds := Op{Kind: Read, Needs: value}
		if original.Kind == Swap {
			finds.Kind, finds.Gives = Swap, original.Gives
		}
		switch verdict := instead(finds, false).Verdict; {
		case verdict == model.OK && len(held) < maxHeld:
			held = append(held, value)
		case verdict != model.Violated:
			all = false
		}
	}
	return held, all
}

// replay returns the elements that a key holds after the operations of an order.
func replay(ops []Op, order []int32) []string {
	var elements []string
	for _, i := range order {
		switch op := &ops[i]; {
		case op.Kind == Append:
			elements = append(elements, op.Gives.Text)
		case !op.Kind.updates():
		case op.Gives.List:
			elements = slices.Collect(table.Elements(op.Gives.Text))
		case op.Gives.Text == "":
			elements = nil
		default:
			elements = []string{op.Gives.Text}
		}
	}
	return elements
}

func (e *explainer) valueOf(elements []string) Value {
	if e.lists && len(elements) > 0 {
		return Value{Text: uot.ListOf(elements...), List: true}
	}
	return Value{Text: strings.Join(elements, "")}
}
