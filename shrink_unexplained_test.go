package consistency_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

var onlyLinearizable = consistency.Options{Models: []model.Model{model.Linearizable}}

func TestShrinkingWhatNoOrderExplainsInventsNoFault(t *testing.T) {
	smaller := 0
	proptest.Check(t, proptest.Repeat(40, func(t *rapid.T) {
		ops := histories.Calls{MaxOps: 10, MaxOverlap: 3}.Draw(t)
		for i := range ops {
			ops[i].Pos.Line = i + 1
		}
		report, err := consistency.Check(context.Background(), histories.Table(t, ops), onlyLinearizable)
		require.NoError(t, err)
		if len(report.Violations) != 1 || report.Violations[0].Cause != model.Unexplained {
			return
		}
		shrunk, err := report.Shrink(context.Background(), report.Violations[0])
		require.NoError(t, err)
		var kept []uot.Op
		for _, op := range shrunk.All() {
			kept = append(kept, op)
		}
		if len(kept) < len(ops) {
			smaller++
		}

		// The same operation is still the first that no order explains.
		at := slices.IndexFunc(kept, func(op uot.Op) bool { return op.Pos.Line == report.Violations[0].Index+1 })
		known := histories.UpTo(kept, at, 0)
		require.Equal(t, model.Violated, reference.Check(known, model.Linearizable, reference.Options{}), "%v\n%v", ops, kept)
		known[at] = histories.Unfinished(known[at])
		require.NotEqual(t, model.Violated, reference.Check(known, model.Linearizable, reference.Options{}), "%v\n%v", ops, kept)

		again, err := consistency.Check(context.Background(), shrunk, onlyLinearizable)
		require.NoError(t, err)
		require.Equal(t, model.Violated, again.Verdict())
		for _, v := range again.Violations {
			require.NotContains(t, []model.Cause{model.Unwritten, model.FailedWrite}, v.Cause, "%v\n%v", ops, kept)
		}
	}))
	require.Positive(t, smaller)
}

func TestALongChainOfSwapsShrinksToAFewOperations(t *testing.T) {
	history := workload.Store{Ops: 5000, Users: 5, Swaps: 0.5, Timeouts: 0.02, Spoiled: true}.Table()
	report, err := consistency.Check(t.Context(), history, consistency.Options{Skew: time.Nanosecond})
	require.NoError(t, err)
	require.Len(t, report.Results, 1, "with compare-and-set, the default is linearizable alone")
	shrunk, err := report.Shrink(t.Context(), report.Violations[0])
	require.NoError(t, err)
	require.LessOrEqual(t, shrunk.Len(), 4)
	again, err := consistency.Check(t.Context(), shrunk, onlyLinearizable)
	require.NoError(t, err)
	require.Equal(t, model.Violated, again.Verdict())
}
