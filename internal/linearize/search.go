// Package linearize decides whether the operations on one key are linearizable,
// when values repeat or there are deletes, compare-and-sets or appends. That is
// NP-complete, so the search has limits and may end without a verdict.
//
// A sweep goes through the returns in the order of time. It carries a set of
// configurations: what the key holds, and which pending operations have taken
// effect. If the set becomes empty, no order explains the operation that returns.
// This is the just-in-time linearization of "Testing for linearizability", with
// rules for registers that keep the set small (moves.go and config.go).
//
// To find an order, a few configurations are mostly enough. So the sweep keeps only
// the best, and goes back with a wider set when those fail. To prove that there is
// no order it needs them all, but mostly for a short stretch only (excerpt.go).
package linearize

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"unsafe"

	"github.com/consistency/consistency/model"
)

// Options limit a search.
type Options struct {
	// Work is how much the search may do, in units of about one comparison of two
	// configurations. An operation of an ordinary history takes up to a few hundred.
	Work int
	// Memory is how many bytes the configurations may take.
	Memory int64
	// Order asks for [Result.Order].
	Order bool
}

// A Result is the outcome of a search.
type Result struct {
	Verdict model.Verdict
	// Order has, if the verdict is OK, the indexes of the operations in an order that
	// explains them all. It starts with the initial state, and leaves out the
	// timed-out operations that it does not need.
	Order []int32
	// Unexplained is, if the verdict is Violated, the index of an operation that no
	// order explains along with those that end earlier. If Err is nil, it is the first.
	Unexplained int32
	// Err says why the search stopped early.
	Err error

	base int32 // of the excerpt that proved the violation
}

// The limits that a search can reach, besides the end of its context.
var (
	ErrWork    = errors.New("the search did all the work that it was allowed")
	ErrMemory  = errors.New("the search has too many configurations")
	ErrPending = fmt.Errorf("more than %d operations overlap", maxPending)
)

// Search looks for a linearization of operations that [Ops] returned.
func Search(ctx context.Context, ops []Op, options Options) Result {
	w := &work{ctx: ctx, limit: options.Work, memory: options.Memory}
	result := newSweeper(ops, w, options.Order).search(ops, lastOp)
	if result.Verdict == model.Unknown && !options.Order && ctx.Err() == nil {
		return searchBeyond(ops, result, &work{ctx: ctx, limit: options.Work, memory: options.Memory})
	}
	return result
}

// lastOp as the goal of a search has it explain every operation.
const lastOp = -1

// A sweeper is a sweep with sets of any size.
type sweeper interface {
	// search explains the operations up to the return of goal.
	search(ops []Op, goal int32) Result
	// refutes reports whether a sweep that needs no more than a width shows that no
	// order gets past the return of goal.
	refutes(goal int32, width int) bool
}

func newSweeper(ops []Op, w *work, order bool) sweeper {
	s := newSchedule(ops)
	w.done += 32 * len(ops)
	switch {
	case s.slots <= 64:
		return newSweep[[1]uint64](s, w, order)
	case s.slots <= 256:
		return newSweep[[4]uint64](s, w, order)
	case s.slots <= 1024:
		return newSweep[[16]uint64](s, w, order)
	case s.slots <= maxPending:
		return newSweep[[maxPending / 64]uint64](s, w, order)
	}
	return noRoom{}
}

// noRoom is the sweeper of operations that no set has room for.
type noRoom struct{}

func (noRoom) search([]Op, int32) Result { return Result{Err: ErrPending} }
func (noRoom) refutes(int32, int) bool   { return false }

func newSweep[S set](s *schedule, w *work, order bool) *sweep[S] {
	first := config[S]{lastWrite: -1, failsBy: math.MaxInt32}
	if order {
		first.order = new(link)
	}
	return &sweep[S]{schedule: s, work: w, target: -1, position: position[S]{
		configs: []config[S]{first}, complete: true, begun: firstOwnGroup,
		pending: make([]int32, s.slots), earlier: make([]S, s.slots),
	}}
}

// At each level of effort, a sweep goes back further and keeps more configurations.
func distance(level int) int32 { return 2 << min(2*level, 29) }
func width(level int) int      { return 8 << min(2*level, 26) }

// search sweeps at the lowest level of effort until it is stuck. It then raises the
// level, until it gets past that step or proves that nothing does.
func (s *sweep[S]) search(ops []Op, goal int32) Result {
	steps := int32(len(s.returns))
	if goal != lastOp {
		steps = s.calls[goal].last + 1
	}
	level, stuckSince := 0, 0
	for s.step < steps {
		if s.step > s.target+distance(0) {
			level = 0
		}
		s.width, s.greedy = min(width(level), s.widest()), level == 0 && len(s.groups) > 0
		s.save()
		advanced := s.advance()
		if !s.work.allowed() {
			return Result{Unexplained: s.returns[min(max(s.target, s.step), steps-1)], Err: s.work.err}
		}
		if advanced {
			continue
		}

		if s.step > s.target {
			s.target, stuckSince, level = s.step, s.work.done, 0
		}
		stuck := s.returns[s.target]
		if s.complete {
			return Result{Verdict: model.Violated, Unexplained: stuck}
		}
		// To cut out an excerpt takes a pass over the key, so it waits until that adds little.
		if s.work.done-stuckSince > len(ops)/8 {
			if base, refuted := s.refuteInExcerpt(ops, level); refuted {
				return Result{Verdict: model.Violated, Unexplained: stuck, base: base}
			}
		}
		if level > 0 && s.width < width(level) && distance(level) > s.target {
			return Result{Unexplained: stuck, Err: ErrMemory}
		}
		level++
		s.restore(level, s.target)
	}
	return Result{Verdict: model.OK, Order: s.unwind(s.configs[0].order)}
}

func (s *sweep[S]) refutes(goal int32, width int) bool {
	for s.target = s.calls[goal].last; s.step <= s.target && s.complete; {
		s.width = min(width, s.widest())
		if !s.advance() {
			return s.complete && s.work.allowed()
		}
	}
	return false
}

// widest returns the width at which the configurations fill half of the memory, which
// leaves the other half to an excerpt. They are in the two frontiers of a step, which
// need room to grow, and in the saved positions.
func (s *sweep[S]) widest() int {
	each := int64(unsafe.Sizeof(config[S]{})) + 16
	if len(s.groups) > 0 {
		each += int64(unsafe.Sizeof(usage{})) * int64(bits.Len(uint(len(s.groups))))
	}
	fixed := int64(unsafe.Sizeof(s.kinds[0])) * int64(s.slots*(1+2*len(s.saved)))
	return int(max(0, s.work.memory/2-fixed) / (each * int64(4*spare+2*len(s.saved))))
}

// save keeps, for each level, the last two positions whose steps are multiples of
// its distance.
func (s *sweep[S]) save() {
	for level := 1; s.step%distance(level) == 0 && distance(level-1) <= int32(len(s.returns)); level++ {
		if level > len(s.saved) {
			s.saved = append(s.saved, [2]position[S]{})
		}
		s.saved[level-1][s.step/distance(level)%2].copyFrom(&s.position)
	}
}

// restore goes back from a step by the distance of a level or more, or to the start.
func (s *sweep[S]) restore(level int, step int32) {
	level = min(level, len(s.saved))
	s.copyFrom(&s.saved[level-1][max(step/distance(level)-1, 0)%2])
}

// work counts what a search and the searches within it have done.
type work struct {
	ctx         context.Context
	done, limit int
	memory      int64
	checkAt     int
	err         error
}

// allowed reports whether the search may go on.
func (w *work) allowed() bool {
	if w.done >= w.checkAt && w.err == nil {
		w.checkAt = min(w.done+1<<16, w.limit)
		if w.err = w.ctx.Err(); w.err == nil && w.done >= w.limit {
			w.err = ErrWork
		}
	}
	return w.err == nil
}
