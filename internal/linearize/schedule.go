package linearize

import (
	"cmp"
	"slices"
	"sort"
)

// A schedule has the operations of a key as a sweep meets them. Its time is counted
// in steps: at step i, the i-th operation returns.
type schedule struct {
	*values
	calls   []call  // by operation
	returns []int32 // by step: the operation
	starts  []int32 // the operations that return, by their first step
	slots   int     // the most that are pending at once

	// lastNeeded has, by state, the last step at which it differs from unneeded.
	lastNeeded []int32
	// lastStarted has, by state, the operation that needs it and starts last. It is
	// nil unless a single update gives that state.
	lastStarted []*call
	refusals    bool // whether there are any
	appending   bool // whether there are appends
	timeouts
}

// A call is an operation that returns.
type call struct {
	kind         Kind
	reusable     bool
	needs, gives int32
	first, last  int32 // the steps at which it is pending
	slot         int32 // its bit in a set, which no other has during those steps
}

func newSchedule(ops []Op) *schedule {
	s := &schedule{values: numberValues(ops), calls: make([]call, len(ops))}
	type event struct {
		time int64
		op   int32
	}
	starts, ends := make([]event, 0, len(ops)), make([]event, 0, len(ops))
	var timedOut []int32
	for i := range int32(len(ops)) {
		op := &ops[i]
		c := call{kind: op.Kind, reusable: op.reusable, needs: s.needs[i], gives: s.gives[i]}
		s.refusals, s.appending = s.refusals || op.Kind == Refusal, s.appending || op.Kind == Append
		if op.End == Never {
			timedOut = append(timedOut, i)
		} else {
			starts, ends = append(starts, event{op.Start, i}), append(ends, event{op.End, i})
		}
		s.calls[i] = c
	}
	byTime := func(a, b event) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.op, b.op)) }
	slices.SortFunc(starts, byTime)
	slices.SortFunc(ends, byTime)

	s.returns, s.starts = make([]int32, len(ends)), make([]int32, 0, len(ends))
	var free []int32
	for step, end := range ends {
		for ; len(starts) > 0 && starts[0].time <= end.time; starts = starts[1:] {
			if len(free) == 0 {
				free = append(free, int32(s.slots))
				s.slots++
			}
			c := &s.calls[starts[0].op]
			c.first, c.slot, free = int32(step), free[len(free)-1], free[:len(free)-1]
			s.starts = append(s.starts, starts[0].op)
		}
		s.returns[step], s.calls[end.op].last = end.op, int32(step)
		free = append(free, s.calls[end.op].slot)
	}
	for _, op := range timedOut {
		s.calls[op].first = int32(sort.Search(len(ends), func(step int) bool { return ends[step].time >= ops[op].Start }))
	}

	s.findLastNeeded(timedOut)
	s.findLastStarted()
	s.groupTimeouts(timedOut)
	return s
}

func (s *schedule) findLastStarted() {
	s.lastStarted = make([]*call, len(s.is))
	if s.appended != nil {
		return
	}
	sources := make([]int, len(s.is))
	for i := range s.calls {
		if c := &s.calls[i]; c.kind.updates() && c.reusable {
			sources[c.gives] += 2
		} else if c.kind.updates() {
			sources[c.gives]++
		}
	}
	for _, op := range s.starts {
		if c := &s.calls[op]; c.needsValue() && sources[c.needs] == 1 {
			s.lastStarted[c.needs] = c
		}
	}
}

// needsValue reports whether every order must have the key hold c.needs for c.
func (c *call) needsValue() bool { return c.kind == Read || c.kind == Swap && !c.reusable }

// statesOf returns, for each needed value, the states that equal it.
func (s *schedule) statesOf() [][]state {
	states := make([][]state, slices.Max(s.needs)+1)
	for st, is := range s.is {
		for _, needed := range slices.Compact(is[:]) {
			if needed != 0 {
				states[needed] = append(states[needed], state(st))
			}
		}
	}
	return states
}

// findLastNeeded finds the last return of an operation that needs each state, or
// one that appends and timed-out swaps can make of it.
func (s *schedule) findLastNeeded(timedOut []int32) {
	lastOf := slices.Repeat([]int32{-1}, int(slices.Max(s.needs))+1)
	for step, op := range s.returns {
		if needed := s.needs[op]; needed != 0 {
			lastOf[needed] = int32(step)
		}
	}
	s.lastNeeded = make([]int32, len(s.is))
	for st, is := range s.is {
		s.lastNeeded[st] = max(lastOf[is[0]], lastOf[is[1]])
	}
	if len(timedOut) == 0 && !s.appending {
		return
	}

	earlier, statesOf := make([][]state, len(s.is)), s.statesOf()
	for _, t := range s.appends {
		earlier[t.to] = append(earlier[t.to], t.from)
	}
	for _, op := range timedOut {
		if c := &s.calls[op]; c.kind == Swap {
			earlier[c.gives] = append(earlier[c.gives], statesOf[c.needs]...)
		}
	}
	// Going from the latest need to the earliest raises each state only once.
	for step := int32(len(s.returns)) - 1; step >= 0; step-- {
		needed := s.needs[s.returns[step]]
		if lastOf[needed] != step {
			continue
		}
		for raised := slices.Clone(statesOf[needed]); len(raised) > 0; raised = raised[1:] {
			for _, from := range earlier[raised[0]] {
				if s.lastNeeded[from] < step {
					s.lastNeeded[from], raised = step, append(raised, from)
				}
			}
		}
	}
}
