package linearize

import (
	"context"
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

// opsOf returns the operations of a history that has one key.
func opsOf(history *uot.Table, skew time.Duration) []Op {
	rows := make([]int32, history.Len())
	for i := range rows {
		rows[i] = int32(i)
	}
	return Ops(table.Of(history), rows, skew)
}

func violates(history []uot.Op, skew time.Duration) bool {
	return reference.Check(history, model.Linearizable, reference.Options{Skew: skew}) == model.Violated
}

// requireLinearization fails unless order keeps to real time, has every operation
// that returned, and is a legal history when its operations run one at a time.
func requireLinearization(t require.TestingT, history []uot.Op, ops []Op, order []int32) {
	require.Zero(t, order[0])
	var serial []uot.Op
	latestStart := int64(math.MinInt64)
	for n, i := range order[1:] {
		require.LessOrEqual(t, latestStart, ops[i].End)
		require.False(t, slices.Contains(order[:n+1], i))
		latestStart = max(latestStart, ops[i].Start)
		op := history[ops[i].Row]
		op.Status, op.Start, op.End = uot.OK, time.Unix(0, int64(n)), time.Unix(0, int64(n))
		serial = append(serial, op)
	}
	for i, op := range ops {
		require.True(t, op.End == Never || slices.Contains(order, int32(i)))
	}
	for _, op := range history {
		serial = append(serial, histories.Inert(op))
	}
	require.False(t, violates(serial, 0))
}

func TestSearchAgreesWithBruteForce(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(40, func(t *rapid.T) {
		history := histories.Calls{MaxOps: 9}.Draw(t)
		skew := time.Duration(rapid.IntRange(0, 2).Draw(t, "skew"))
		ops := opsOf(histories.Table(t, history), skew)
		got := Search(context.Background(), ops, Options{Work: math.MaxInt, Memory: 1 << 30, Order: true})
		require.NoError(t, got.Err)
		require.Equal(t, violates(history, skew), got.Verdict == model.Violated, history)
		tally[got.Verdict.String()]++

		if got.Verdict == model.OK {
			requireLinearization(t, history, ops, got.Order)
			return
		}
		first := ops[got.Unexplained].Row
		known := histories.UpTo(history, int(first), skew)
		require.True(t, violates(known, skew), history)
		known[first] = histories.Unfinished(known[first])
		require.False(t, violates(known, skew), history)
	}))
	tally.Require(t, "ok", "violated")
}

// exhaustive is a sweep that keeps every configuration, and so never goes back.
func exhaustive(ops []Op) Result {
	s := newSweep[[4]uint64](newSchedule(ops), budget.New(context.Background(), budget.Limits{}), false)
	for s.width = 1 << 30; int(s.step) < len(s.returns); {
		if !s.advance() {
			return Result{Verdict: model.Violated, Unexplained: s.returns[s.step]}
		}
	}
	return Result{Verdict: model.OK}
}

func TestGoingBackAndWindowsChangeNoResult(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		history := histories.Calls{MaxOps: 40, MaxOverlap: 10}.Draw(t)
		ops := opsOf(histories.Table(t, history), 0)
		got := Search(context.Background(), ops, Options{Work: math.MaxInt, Memory: 1 << 30, Order: true})
		if got.Verdict == model.OK {
			requireLinearization(t, history, ops, got.Order)
		}
		got.Order, got.base = nil, 0
		require.Equal(t, exhaustive(ops), got)
		tally[got.Verdict.String()]++
	}))
	tally.Require(t, "ok", "violated")
}

// The work for each operation must not grow with the length of the history.
func TestTimeoutsThatAreReadTakeLinearWork(t *testing.T) {
	value := func(i int) Value { return Value{Text: strconv.Itoa(i), Missing: i < 0} }
	for name, shape := range map[string]func(i, n int) (update, read Op){
		"a chain of swaps, each read at once": func(i, _ int) (Op, Op) {
			return Op{Kind: Swap, Needs: value(i - 1), Gives: value(i), Start: int64(2 * i)}, Op{Start: int64(2*i + 1)}
		},
		"writes that are all read at the end": func(i, n int) (Op, Op) {
			return Op{Kind: Write, Gives: value(i), Start: int64(i)}, Op{Start: int64(n + i)}
		},
	} {
		const n = 5000
		ops := []Op{{Kind: Write, Gives: value(-1), Start: math.MinInt64, End: math.MinInt64}}
		for i := range n {
			update, read := shape(i, n)
			update.End, read.End, read.Needs = Never, read.Start, value(i)
			ops = append(ops, update, read)
		}
		require.Equal(t, Result{Verdict: model.OK}, Search(t.Context(), ops, Options{Work: 100 * len(ops), Memory: 1 << 20}), name)
	}
}

func TestOrdersAreLegalWithHundredsOfPendingOperations(t *testing.T) {
	for _, w := range []workload.Store{
		{Users: 150, Values: 4, Writes: 0.25, Swaps: 0.25, Timeouts: 0.05},
		{Users: 400, Writes: 0.3, Deletes: 0.1},
		{Users: 12, Values: 30, Writes: 0.2, Swaps: 0.3, Timeouts: 0.3},
		{Users: 20, Writes: 0.05, Appends: 0.4, Lists: true, Timeouts: 0.1},
	} {
		w.Ops = 800
		ops := opsOf(w.Table(), 0)
		got := Search(t.Context(), ops, Options{Work: math.MaxInt, Memory: 1 << 30, Order: true})
		require.Equal(t, model.OK, got.Verdict, w)
		requireLinearization(t, w.History(), ops, got.Order)
	}
}

// If updates that timed out could be used again and again, this history would have an order.
// So only an excerpt that counts them proves the violation without going back to the start.
func TestAnExcerptCountsTheUpdatesThatTimedOut(t *testing.T) {
	ops := []Op{firstWrite(Value{Missing: true}, initialRow)}
	add := func(op Op) {
		op.Row = int32(len(ops))
		op.Start = 2 * int64(len(ops))
		if !op.timedOut() {
			op.End = op.Start + 1
		}
		ops = append(ops, op)
	}
	for i := range 300 {
		value := Value{Text: strconv.Itoa(i)}
		add(Op{Kind: Write, Gives: value, End: Never})
		add(Op{Kind: Read, Needs: value})
	}
	once := Value{Text: "once"}
	add(Op{Kind: Write, Gives: once, End: Never})
	add(Op{Kind: Read, Needs: once})
	add(Op{Kind: Write, Gives: Value{Text: "other"}})
	add(Op{Kind: Read, Needs: once})

	got := Search(t.Context(), ops, Options{Work: OrdinaryWork(len(ops))})
	require.Equal(t, model.Violated, got.Verdict)
	require.EqualValues(t, len(ops)-1, got.Unexplained)
	require.Greater(t, int(got.base), len(ops)/2)
}

func TestAnOrderUsesTheLatestOfEqualTimeoutsThatFits(t *testing.T) {
	a := Value{Text: "a"}
	ops := []Op{
		firstWrite(Value{Missing: true}, initialRow),
		{Kind: Write, Gives: a, Start: 1, End: Never},
		{Kind: Write, Gives: a, Start: 10, End: Never},
		{Kind: Read, Needs: a, Start: 11, End: 12},
		{Kind: Write, Gives: a, Start: 13, End: Never}, // after the read
	}
	got := Search(t.Context(), ops, Options{Work: OrdinaryWork(len(ops)), Order: true})
	require.Equal(t, []int32{0, 2, 3}, got.Order)
}
