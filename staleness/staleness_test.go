package staleness_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

func TestRealTimeModelsAgreeWithTheirDefinitions(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(8, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 24, MaxUsers: 6, MaxKeys: 2, Timed: true, Anomalies: true}.Draw(t)
		skew := time.Duration(rapid.IntRange(0, 3).Draw(t, "skew"))
		history, want := histories.Table(t, ops), definitions{histories.Execution(ops)}
		report, err := staleness.Audit(context.Background(), history, staleness.Options{Skew: skew})
		require.NoError(t, err)
		for _, result := range report.Results {
			tally.Add(result)
			for _, v := range result.Violations {
				require.NoError(t, report.Witness(v).Verify(history), "%v", report.Witness(v))
			}
		}
		afterWrite, linearizable := report.Results[0], report.Results[1]
		if want.HappensBefore.Cyclic() {
			require.Equal(t, model.Violated, afterWrite.Verdict)
			require.Equal(t, model.Violated, linearizable.Verdict)
			return
		}

		var late []int
		for _, read := range want.Reads {
			if _, violates := want.Age(read, skew); violates || want.Source[read] == reference.NoSource {
				late = append(late, read)
			}
		}
		require.Equal(t, late, histories.Indexes(afterWrite.Violations))

		blamed := histories.Indexes(linearizable.Violations)
		rest := slices.DeleteFunc(slices.Clone(want.Reads), func(read int) bool { return slices.Contains(blamed, read) })
		require.Subset(t, blamed, late)
		require.True(t, want.Linearizable(rest, skew), "the other reads are linearizable")
		for _, read := range blamed {
			require.False(t, want.Linearizable(append(slices.Clip(rest), read), skew), "read %d is to blame", read)
		}
		if afterWrite.Verdict != linearizable.Verdict {
			tally["only linearizable violated"]++
		}
	}))
	tally.RequireBothVerdicts(t, model.ReadAfterWrite, model.Linearizable)
	tally.Require(t, "linearizable premature", "linearizable cycle", "only linearizable violated")
}

func TestMeasuresAgreeWithTheirDefinitions(t *testing.T) {
	tally := histories.Tally{}
	property := func(shape histories.Shape) func(*rapid.T) {
		return func(t *rapid.T) {
			ops, skew := shape.Draw(t), time.Duration(rapid.IntRange(0, 3).Draw(t, "skew"))
			h := definitions{histories.Execution(ops)}
			if h.HappensBefore.Cyclic() {
				return
			}
			got, err := staleness.Measure(context.Background(), histories.Table(t, ops), h.Reads, staleness.MeasureOptions{Skew: skew})
			require.NoError(t, err)
			for i, read := range h.Reads {
				require.Equal(t, definedStaleness(h, read, skew), got[i], "read %d", read)
				tally[[]string{"fresh", "stale", "several latest"}[min(2, len(h.LatestWrites(read)))]]++
			}
		}
	}
	proptest.Check(t, proptest.Repeat(5, property(histories.Shape{MaxOps: 30, MaxUsers: 5, MaxKeys: 3})))
	proptest.Check(t, property(histories.Shape{MaxOps: 90, MaxUsers: 2, MaxKeys: 1}))
	tally.Require(t, "fresh", "stale", "several latest")
}

func definedStaleness(h definitions, read int, skew time.Duration) staleness.Staleness {
	var want staleness.Staleness
	source, timed := h.Source[read], !h.Ops[read].Start.IsZero()
	for _, write := range h.LatestWrites(read) {
		if operations := h.OperationsBetween(source, write); !want.HasOperations || operations > want.Operations {
			want.Operations = operations
		}
		want.HasOperations, want.HasTime = true, timed
		for i, op := range h.Ops {
			switch apart := h.Ops[write].Start.Sub(op.Start); {
			case !timed:
			case source == reference.Initial && h.Kept[i]:
				want.Time = max(want.Time, apart)
			case i == source && op.User == h.Ops[write].User:
				want.Time = max(want.Time, apart.Abs())
			case i == source:
				want.Time = max(want.Time, apart.Abs()+skew)
			}
		}
	}
	if timed {
		want.Age, want.HasAge = h.Age(read, skew)
	}
	return want
}

func timed(user string, kind uot.Kind, value string, start, end int64) uot.Op {
	return uot.Op{User: user, Kind: kind, Value: value, Start: time.Unix(0, start), End: time.Unix(0, end)}
}

func TestEqualTimesOverlapAndSkewWidensThem(t *testing.T) {
	for _, c := range []struct {
		readStart int64
		skew      time.Duration
		want      model.Verdict
	}{{30, 0, model.OK}, {31, 0, model.Violated}, {35, 5, model.OK}, {36, 5, model.Violated}, {36, math.MaxInt64, model.OK}} {
		history := histories.Table(t, []uot.Op{
			timed("a", uot.Write, "1", 0, 10), timed("b", uot.Write, "2", 20, 30), timed("c", uot.Read, "1", c.readStart, 40),
		})
		report, err := staleness.Audit(t.Context(), history, staleness.Options{Skew: c.skew})
		require.NoError(t, err)
		require.Equal(t, c.want, report.Results[0].Verdict, c)
		require.Equal(t, c.want, report.Results[1].Verdict, c)
	}
}

func TestMissingTimesAreUnknown(t *testing.T) {
	read := uot.Op{User: "b", Kind: uot.Read, Missing: true, Pos: uot.Position{File: "h.csv", Line: 3}}
	for reason, ops := range map[string][]uot.Op{
		"no times":                           {read},
		"no start or no end time at h.csv:3": {timed("a", uot.Write, "1", 0, 10), read},
	} {
		report, err := staleness.Audit(t.Context(), histories.Table(t, ops), staleness.Options{})
		require.NoError(t, err)
		require.Equal(t, []model.Result{{Model: model.ReadAfterWrite, Reason: reason}, {Model: model.Linearizable, Reason: reason}}, report.Results)
	}
}

func TestHugeCountersAndTimesSaturate(t *testing.T) {
	ops := []uot.Op{
		timed("a", uot.Write, "1", math.MinInt64+1, math.MinInt64+1),
		timed("a", uot.Write, "2", math.MaxInt64-2, math.MaxInt64-2),
		timed("a", uot.Read, "1", math.MaxInt64-1, math.MaxInt64-1),
	}
	ops[0].Logical = vclock.MustParse("{a:1}")
	ops[1].Logical = vclock.MustParse("{a:18446744073709551615,b:18446744073709551615}")
	got, err := staleness.Measure(t.Context(), histories.Table(t, ops), []int{2}, staleness.MeasureOptions{})
	require.NoError(t, err)
	require.Equal(t, staleness.Staleness{
		Operations: math.MaxInt64, Time: math.MaxInt64, Age: 1, HasOperations: true, HasTime: true, HasAge: true,
	}, got[0])
}

func TestBadArgumentsAreErrors(t *testing.T) {
	_, err := staleness.Audit(t.Context(), nil, staleness.Options{Skew: -1})
	require.ErrorContains(t, err, "negative")
	_, err = staleness.Audit(t.Context(), nil, staleness.Options{Models: []model.Model{model.Causal}})
	require.ErrorContains(t, err, "causal")
	_, err = staleness.Measure(t.Context(), nil, []int{0}, staleness.MeasureOptions{})
	require.ErrorContains(t, err, "no operation with index 0")
}

// A large history is split between cores, and one key of it is too small to be.
func TestKeysGiveTheSameTogetherAsApart(t *testing.T) {
	whole := workload.Atomic{Ops: 9000, Users: 4, Keys: 3, Stale: 0.05}.Table()
	together, err := staleness.Audit(t.Context(), whole, staleness.Options{})
	require.NoError(t, err)

	parts, indexes := map[string][]uot.Op{}, map[string][]int{}
	for i, op := range whole.All() {
		parts[op.Key], indexes[op.Key] = append(parts[op.Key], op), append(indexes[op.Key], i)
	}
	var apart [2][]int
	for key, ops := range parts {
		report, err := staleness.Audit(t.Context(), histories.Table(t, ops), staleness.Options{})
		require.NoError(t, err)
		for m, result := range report.Results {
			require.NotEmpty(t, result.Violations)
			for _, v := range result.Violations {
				apart[m] = append(apart[m], indexes[key][v.Index])
			}
		}
	}
	for m, result := range together.Results {
		require.ElementsMatch(t, apart[m], histories.Indexes(result.Violations))
		for _, v := range result.Violations {
			require.NoError(t, together.Witness(v).Verify(whole))
		}
	}
}
