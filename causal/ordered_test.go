package causal_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

func TestOrderedWritesAgreeWithTheirDefinition(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 30, MaxUsers: 4, MaxKeys: 3, Timed: true}.Draw(t)
		skew, history := time.Duration(rapid.IntRange(0, 3).Draw(t, "skew")), histories.Table(t, ops)
		plain, _ := audit(t, ops)
		report, err := causal.Audit(context.Background(), history, causal.Options{Models: allModels, OrderedWrites: true, Skew: skew})
		require.NoError(t, err)
		for want := range reference.Executions(ops, reference.Options{OrderedWrites: true, Skew: skew}) {
			for i, got := range report.Results {
				tally.Add(got)
				for _, v := range got.Violations {
					require.NoError(t, report.Witness(v).Verify(history), report.Witness(v))
				}
				if !slices.Contains(model.Default(), got.Model) {
					require.Equal(t, plain.Results[i], got)
					continue
				}
				if want.HappensBefore.Cyclic() {
					continue
				}
				require.Equal(t, want.Violations(got.Model), histories.Indexes(got.Violations), got.Model)
				if got.Verdict != plain.Results[i].Verdict {
					tally["changed "+string(got.Model)]++
				}
			}
		}
	}))
	tally.RequireBothVerdicts(t, allModels...)
	for _, m := range model.Default() {
		tally.Require(t, "changed "+string(m))
	}
}

func TestOrderedWritesWithoutTimesAreUnknown(t *testing.T) {
	history := histories.Table(t, []uot.Op{{User: "a", Kind: uot.Write, Value: "1"}, {User: "a", Kind: uot.Read, Value: "1"}})
	report, err := causal.Audit(t.Context(), history, causal.Options{Models: []model.Model{model.Causal, model.Convergent}, OrderedWrites: true})
	require.NoError(t, err)
	require.Equal(t, []model.Result{
		{Model: model.Causal, Reason: "ordered writes need times: no times"}, {Model: model.Convergent, Verdict: model.OK},
	}, report.Results)
}
