package linearize

import (
	"math"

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

// window returns a smaller problem that has an order if ops have one up to goal, and
// goal's index in it. It starts with the value that base fixes, and base must
// precede goal. An update that overlaps base may have come before it or after it, and
// becomes reusable. So does every update for which exact is false, and such a read or
// refusal is left out.
func window(ops []Op, base, goal int32, lists bool, exact func(op int32) bool) ([]Op, int32) {
	value, _ := ops[base].fixes(lists)
	part := []Op{{Kind: Write, Gives: value, Start: math.MinInt64, End: math.MinInt64, Row: ops[base].Row}}
	var at int32
	for i := range int32(len(ops)) {
		op := &ops[i]
		if i == base || op.End < ops[base].Start || op.Start > ops[goal].End {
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

// refute reports whether a window of the last steps shows that no order gets past a
// step. Timed-out updates are reusable in it, so that their counts make no difference
// between configurations.
func (s *sweep[S]) refute(ops []Op, step int32, level int) bool {
	goal, lists := s.returns[step], hasLists(ops)
	base := int32(0)
	for earlier := step - distance(level); earlier > 0 && base == 0; earlier-- {
		op := &ops[s.returns[earlier]]
		if _, fixed := op.fixes(lists); fixed && op.End < ops[goal].Start {
			base = s.returns[earlier]
		}
	}
	if s.work.nested {
		return false
	}
	part, at := window(ops, base, goal, lists, func(op int32) bool { return ops[op].End != Never })
	inner := &work{ctx: s.work.ctx, limit: 64*len(part) + min(s.work.limit-s.work.done, 64*width(level)*int(distance(level))), memory: s.work.memory / 2, nested: true}
	result := search(part, at, inner, false)
	s.work.done += len(ops)/4 + inner.done
	return result.Verdict == model.Violated
}
