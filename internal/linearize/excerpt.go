package linearize

import (
	"math"
	"slices"

	"github.com/consistency/consistency/model"
)

// fixes returns what the key held just after op, if op tells that. On a key with
// lists, joined text does not tell where the elements end.
func (op *Op) fixes(lists bool) (Value, bool) {
	if op.Kind == Read {
		return op.Needs, op.Needs.List || !lists
	}
	return op.Gives, (op.Kind == Write || op.Kind == Swap) && op.End != Never && !op.reusable
}

// excerpt returns a smaller problem that has an order if ops have one up to goal, and
// goal's index in it. It starts with the value that base fixes, and base must
// precede goal, if there is one. An update that overlaps base may have come before it or after it, and
// becomes reusable. So does every update for which exact is false, and such a read or
// refusal is left out.
func excerpt(ops []Op, base, goal int32, lists bool, exact func(op int32) bool) ([]Op, int32) {
	value, _ := ops[base].fixes(lists)
	part := []Op{{Kind: Write, Gives: value, Start: math.MinInt64, End: math.MinInt64, Row: ops[base].Row}}
	at, end := int32(lastOp), int64(Never)
	if goal != lastOp {
		end = ops[goal].End
	}
	for i := range int32(len(ops)) {
		op := &ops[i]
		if i == base || op.End < ops[base].Start || op.Start > end {
			continue
		}
		if i == goal {
			at = int32(len(part))
		}
		relaxed := op.Start <= ops[base].End && op.End != Never || !exact(i)
		if op.Kind.updates() || !relaxed {
			part = append(part, *op)
			part[len(part)-1].reusable = op.reusable || relaxed
		}
	}
	return part, at
}

func everyOp(int32) bool { return true }

// refuteInExcerpt tries to show from the last steps alone that no order gets past the
// target, and returns the base of that excerpt. It first asks whether any update could
// have given the returning operation its result. Then it takes all operations as they
// are, but lets those that timed out be reused, and at last it counts those too.
func (s *sweep[S]) refuteInExcerpt(ops []Op, level int) (base int32, refuted bool) {
	goal, lists := s.returns[s.target], hasLists(ops)
	baseAt := func(step int32) int32 {
		for ; step > 0; step-- {
			op := &ops[s.returns[step]]
			if _, fixed := op.fixes(lists); fixed && op.End < ops[goal].Start {
				return s.returns[step]
			}
		}
		return 0
	}
	refutes := func(base int32, exact func(op int32) bool) bool {
		s.work.done += len(ops) / 8
		part, at := excerpt(ops, base, goal, lists, exact)
		return newSweeper(part, s.work, false).refutes(at, width(level+1))
	}

	if base = baseAt(s.calls[goal].first); refutes(base, func(op int32) bool { return op == goal }) {
		return base, true
	}
	base = baseAt(s.calls[goal].first - distance(level))
	if refutes(base, func(op int32) bool { return ops[op].End != Never }) {
		return base, true
	}
	return base, len(s.groups) > 0 && level > 1 && refutes(base, everyOp)
}

// searchBeyond looks for a violation after the operation at which a search gave up,
// so that a hard stretch of a key does not hide a plain fault later on. Each attempt
// starts after the place where the last one gave up.
func searchBeyond(ops []Op, stopped Result, w *work) Result {
	const attempts = 8
	lists, stuck := hasLists(ops), stopped.Unexplained
	for range attempts {
		base := int32(-1)
		for i := range int32(len(ops)) {
			if _, fixed := ops[i].fixes(lists); fixed && ops[i].Start > ops[stuck].End && (base < 0 || ops[i].End < ops[base].End) {
				base = i
			}
		}
		if base < 0 || w.ctx.Err() != nil {
			break
		}
		part, _ := excerpt(ops, base, lastOp, lists, everyOp)
		attempt := &work{ctx: w.ctx, limit: w.limit / attempts, memory: w.memory}
		result := newSweeper(part, attempt, false).search(part, lastOp)
		stuck = indexOfRow(ops, part[result.Unexplained].Row)
		if result.Verdict == model.Violated {
			return Result{Verdict: model.Violated, Unexplained: stuck, Err: stopped.Err, base: base}
		}
		if result.Verdict == model.OK {
			break
		}
	}
	return stopped
}

func indexOfRow(ops []Op, row int32) int32 {
	return int32(slices.IndexFunc(ops, func(op Op) bool { return op.Row == row }))
}
