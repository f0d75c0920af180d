package linearize

import (
	"context"
	"slices"
	"sort"

	"github.com/consistency/consistency/internal/sorted"
)

// A schedule has what a sweep can know of a key's operations before it starts. Its time
// is counted in steps: at step i, the i-th operation returns.
type schedule struct {
	*values
	calls   []call  // by operation
	returns []int32 // by step: the operation
	starts  []int32 // the operations that return, by their first step
	slots   int     // the most that are pending at once

	// lastNeeded has, by state, the last step at which it differs from unneeded, or -1.
	lastNeeded []int32
	// lastToNeed has, by state, the operation that needs it and starts last. It is
	// nil unless a single update gives that state.
	lastToNeed  []*call
	hasRefusals bool
	hasAppends  bool
	timeouts
}

// A call is an operation with numbers in place of its values and times.
type call struct {
	kind         Kind
	reusable     bool
	needs, gives int32 // see values
	first, last  int32 // the steps at which it is pending; one that timed out has no last
	slot         int32 // its bit in a set, which no other has during those steps
}

// needsValue reports whether every order must have the key hold c.needs for c.
func (c *call) needsValue() bool {
	if c.kind == Swap {
		return !c.reusable // which need not take effect
	}
	return c.kind == Read
}

// An event is the start or the end of an operation: its time, and the operation.
type event = sorted.Item

// byTime sorts events. Those at one time stay in the order of their operations.
func byTime(events []event) []event {
	events, _ = sorted.RadixSort(context.Background(), events) // only a context can fail it
	return events
}

func newSchedule(ops []Op) *schedule {
	s := &schedule{values: numberValues(ops), calls: make([]call, len(ops))}
	starts := make([]event, 0, len(ops))
	ends := make([]event, 0, len(ops))
	var timedOut []int32
	var occurs [Append + 1]bool // by kind
	for i := range int32(len(ops)) {
		op := &ops[i]
		s.calls[i] = call{kind: op.Kind, reusable: op.reusable, needs: s.needs[i], gives: s.gives[i]}
		occurs[op.Kind] = true
		if op.timedOut() {
			timedOut = append(timedOut, i)
		} else {
			starts = append(starts, event{Key: op.Start, Value: i})
			ends = append(ends, event{Key: op.End, Value: i})
		}
	}
	s.hasRefusals = occurs[Refusal]
	s.hasAppends = occurs[Append]
	starts = byTime(starts)
	ends = byTime(ends)

	s.assignSteps(starts, ends)
	for _, op := range timedOut {
		first := sort.Search(len(ends), func(step int) bool { return ends[step].Key >= ops[op].Start })
		s.calls[op].first = int32(first)
	}
	s.findLastNeeded(timedOut)
	s.findLastToNeed()
	s.groupTimeouts(timedOut)
	return s
}

// assignSteps gives each operation that returns its first and last step, and a slot that
// is free during those. Both lists are sorted by time.
func (s *schedule) assignSteps(starts, ends []event) {
	s.returns = make([]int32, len(ends))
	s.starts = make([]int32, 0, len(ends))
	var free []int32
	for step, end := range ends {
		// Intervals are closed, so one that starts at the time of this end overlaps it.
		for ; len(starts) > 0 && starts[0].Key <= end.Key; starts = starts[1:] {
			if len(free) == 0 {
				free = append(free, int32(s.slots))
				s.slots++
			}
			c := &s.calls[starts[0].Value]
			c.first = int32(step)
			c.slot = free[len(free)-1]
			free = free[:len(free)-1]
			s.starts = append(s.starts, starts[0].Value)
		}
		s.returns[step] = end.Value
		s.calls[end.Value].last = int32(step)
		free = append(free, s.calls[end.Value].slot)
	}
}

// findLastNeeded finds the last return of an operation that needs each state, or
// one that appends and timed-out swaps can make of it.
func (s *schedule) findLastNeeded(timedOut []int32) {
	lastOf := slices.Repeat([]int32{-1}, int(slices.Max(s.needs))+1) // by needed value
	for step, op := range s.returns {
		if needed := s.needs[op]; needed != noNeed {
			lastOf[needed] = int32(step)
		}
	}
	s.lastNeeded = make([]int32, len(s.equalTo))
	for st, needed := range s.equalTo {
		s.lastNeeded[st] = max(lastOf[needed[asText]], lastOf[needed[asList]])
	}
	if len(timedOut) == 0 && !s.hasAppends {
		return
	}

	statesOf := s.statesOf()
	madeFrom := make([][]state, len(s.equalTo))
	for _, t := range s.appends {
		madeFrom[t.to] = append(madeFrom[t.to], t.from)
	}
	for _, op := range timedOut {
		if c := &s.calls[op]; c.kind == Swap {
			madeFrom[c.gives] = append(madeFrom[c.gives], statesOf[c.needs]...)
		}
	}
	// Going from the latest need to the earliest raises each state only once.
	for step := int32(len(s.returns)) - 1; step >= 0; step-- {
		needed := s.needs[s.returns[step]]
		if lastOf[needed] != step {
			continue
		}
		for queue := slices.Clone(statesOf[needed]); len(queue) > 0; queue = queue[1:] {
			for _, from := range madeFrom[queue[0]] {
				if s.lastNeeded[from] < step {
					s.lastNeeded[from] = step
					queue = append(queue, from)
				}
			}
		}
	}
}

// findLastToNeed fills s.lastToNeed. With appends or lists it stays empty, since a state can then
// be reached in several ways.
func (s *schedule) findLastToNeed() {
	s.lastToNeed = make([]*call, len(s.equalTo))
	if s.appended != nil {
		return
	}
	timesGiven := make([]int, len(s.equalTo))
	for i := range s.calls {
		c := &s.calls[i] // if it is no update, it gives unneeded
		timesGiven[c.gives]++
		if c.reusable {
			timesGiven[c.gives]++ // or more
		}
	}
	for _, op := range s.starts {
		if c := &s.calls[op]; timesGiven[c.needs] == 1 && c.needsValue() {
			s.lastToNeed[c.needs] = c
		}
	}
}
