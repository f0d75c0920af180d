package linearize

import (
	"context"
	"fmt"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/model"
)

// Options limit a search.
type Options struct {
	// Work is how much the search may do, in units of about one comparison of two
	// configurations. See [OrdinaryWork]. A search that gives up may spend as much again,
	// to look for a violation beyond the place where it is stuck.
	Work int
	// Memory is how many bytes the configurations may take.
	Memory int64
	// Order asks for [Result.Order].
	Order bool
}

// OrdinaryWork returns an amount of work that is enough for a key with that many
// operations, unless it is a hard one.
func OrdinaryWork(operations int) int {
	const (
		perOperation = 500     // an operation of an ordinary history takes up to a few hundred
		perKey       = 100_000 // lets a short history go back a few times
	)
	return perKey + perOperation*operations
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
	// Err says why the search stopped early. It is [budget.ErrSteps], [budget.ErrMemory],
	// [ErrPending] or the context's error.
	Err error

	base int32 // of the excerpt that proved the violation
}

// ErrPending says that too many operations overlap for a search to start.
var ErrPending = fmt.Errorf("more than %d operations overlap", maxPending)

// Search looks for a linearization of operations that [Ops] returned.
func Search(ctx context.Context, ops []Op, options Options) Result {
	limits := budget.Limits{Steps: options.Work, Memory: options.Memory}
	result := newSweeper(ops, budget.New(ctx, limits), options.Order).search(ops, lastOp)
	if result.Verdict == model.Unknown && !options.Order && ctx.Err() == nil {
		return searchBeyond(ctx, ops, result, limits)
	}
	if result.Order != nil {
		result.Order = withLatestTimeouts(ops, result.Order)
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

func newSweeper(ops []Op, b *budget.Budget, wantOrder bool) sweeper {
	s := newSchedule(ops)
	b.Spend(costScheduleOp * len(ops))
	switch words := (s.slots + 63) / 64; {
	case words <= 1:
		return newSweep[[1]uint64](s, b, wantOrder)
	case words <= 4:
		return newSweep[[4]uint64](s, b, wantOrder)
	case words <= 16:
		return newSweep[[16]uint64](s, b, wantOrder)
	case s.slots <= maxPending:
		return newSweep[[maxPending / 64]uint64](s, b, wantOrder)
	}
	return noRoom{}
}

// noRoom is the sweeper of operations that no set has room for.
type noRoom struct{}

func (noRoom) search([]Op, int32) Result { return Result{Err: ErrPending} }
func (noRoom) refutes(int32, int) bool   { return false }

// search sweeps at the lowest level of effort until it is stuck: no configuration that it
// has kept explains a return. That step becomes its target. It then goes back and raises
// the level, until it gets past the target or proves that no order does.
func (s *sweep[S]) search(ops []Op, goal int32) Result {
	steps := int32(len(s.returns))
	if goal != lastOp {
		steps = s.calls[goal].last + 1
	}
	var level effort
	spentWhenStuck := 0
	for s.step < steps {
		if s.step > s.target+leastEffort.distance() {
			level = leastEffort // the hard part is behind
		}
		s.width = min(level.width(), s.widest())
		s.greedy = level == leastEffort && s.hasTimeouts()
		s.save()
		advanced := s.advance()
		if err := s.budget.Err(); err != nil {
			furthest := min(max(s.target, s.step), steps-1)
			return Result{Unexplained: s.returns[furthest], Err: err}
		}
		if advanced {
			continue
		}

		if s.step > s.target {
			s.target = s.step
			spentWhenStuck = s.budget.Spent()
			level = leastEffort
		}
		stuck := s.returns[s.target]
		if s.complete {
			return Result{Verdict: model.Violated, Unexplained: stuck}
		}
		// To cut out an excerpt takes a pass over the key, so it waits until that adds little.
		if s.budget.Spent()-spentWhenStuck > len(ops)/opsScannedAtOnce {
			if base, refuted := s.refuteInExcerpt(ops, level); refuted {
				return Result{Verdict: model.Violated, Unexplained: stuck, base: base}
			}
		}
		asWideAsMemoryAllows := s.width < level.width()
		wentBackToTheStart := level > leastEffort && level.distance() > s.target
		if asWideAsMemoryAllows && wentBackToTheStart {
			return Result{Unexplained: stuck, Err: budget.ErrMemory}
		}
		level++
		s.restore(level, s.target)
	}
	return Result{Verdict: model.OK, Order: s.unwind(s.configs[0].order)}
}

// refutes sweeps once, and gives up as soon as it has to leave out a configuration.
func (s *sweep[S]) refutes(goal int32, width int) bool {
	s.target = s.calls[goal].last
	for s.step <= s.target && s.complete {
		s.width = min(width, s.widest())
		if !s.advance() {
			return s.complete && s.budget.Err() == nil
		}
	}
	return false
}
