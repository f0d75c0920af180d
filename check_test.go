package consistency_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

var anyHistory = histories.Shape{MaxOps: 30, MaxUsers: 4, MaxKeys: 3, Anomalies: true}

func checkAll(t rapid.TB, ops []uot.Op) *consistency.Report {
	report, err := consistency.Check(context.Background(), histories.Table(t, ops), consistency.Options{AllModels: true})
	require.NoError(t, err)
	return report
}

func TestInterleavingChangesNothing(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := anyHistory.Draw(t)
		mixed, was := histories.Interleave(t, ops)
		want, got := checkAll(t, ops), checkAll(t, mixed)
		require.Len(t, got.Results, len(want.Results))
		for i, result := range got.Results {
			tally.Add(result)
			require.Equal(t, want.Results[i].Verdict, result.Verdict)
			require.Len(t, result.Violations, len(want.Results[i].Violations), result.Model)
			if result.Model == model.Convergent || result.Model == model.CausalMemory {
				continue // any read of a conflict may stand for it
			}
			for _, v := range result.Violations {
				before := model.Violation{Model: v.Model, Cause: v.Cause, Index: was[v.Index]}
				require.Contains(t, want.Results[i].Violations, before)
				require.Equal(t, want.Staleness(before), got.Staleness(v))
			}
		}
	}))
	tally.RequireBothVerdicts(t, slices.DeleteFunc(model.All(), model.Model.IsIsolationLevel)...)
}

func TestStartTimesOrderAUsersLines(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		shape := anyHistory
		shape.Timed = true
		ops := shape.Draw(t)
		for i := range ops { // so that no two start together
			ops[i].Start = time.Unix(0, ops[i].Start.UnixNano()*100+int64(i))
			if !ops[i].End.IsZero() {
				ops[i].End = time.Unix(0, ops[i].End.UnixNano()*100+int64(i))
			}
		}
		want, got := checkAll(t, ops), checkAll(t, rapid.Permutation(ops).Draw(t, "lines"))
		for i, result := range got.Results {
			require.Len(t, result.Violations, len(want.Results[i].Violations), result.Model)
			for _, v := range result.Violations {
				require.NoError(t, got.Witness(v).Verify(got.History))
			}
		}
	})
}

func TestShrunkHistoriesShowTheViolationAndAreMinimal(t *testing.T) {
	tally, small, all := histories.Tally{}, 0, 0
	proptest.Check(t, proptest.Repeat(6, func(t *rapid.T) {
		ops := anyHistory.Draw(t)
		for i := range ops {
			ops[i].Pos.Line = i + 1
		}
		report := checkAll(t, ops)
		for _, result := range report.Results {
			if len(result.Violations) == 0 {
				continue
			}
			v := rapid.SampledFrom(result.Violations).Draw(t, "violation")
			shrunk, err := report.Shrink(context.Background(), v)
			require.NoError(t, err)
			var kept []uot.Op
			for _, op := range shrunk.All() {
				require.Equal(t, ops[op.Pos.Line-1], op)
				kept = append(kept, op)
			}
			if !shows(t, ops, kept, v) {
				v.Cause = model.Cycle
			}
			require.True(t, shows(t, ops, kept, v), "%v in %v", v, kept)
			for i := range kept {
				require.False(t, shows(t, ops, slices.Delete(slices.Clone(kept), i, i+1), v), "%v in %v without %d", v, kept, i)
			}
			tally[string(v.Cause)]++
			if all++; len(kept) <= 6 {
				small++
			}
		}
	}))
	tally.Require(t, "overwritten", "conflict", "premature", "unwritten", "failed-write", "cycle")
	require.Greater(t, float64(small)/float64(all), 0.9)
}

// shows reports whether a part of a history has v, and no read that lost its source.
func shows(t *rapid.T, whole, part []uot.Op, v model.Violation) bool {
	for _, op := range part {
		produces := func(other uot.Op) bool {
			return (other.Kind == uot.Write || other.Kind == uot.Send) && other.Key == op.Key && other.Value == op.Value
		}
		if slices.ContainsFunc(whole, produces) && !slices.ContainsFunc(part, produces) {
			return false
		}
	}
	report, err := consistency.Check(context.Background(), histories.Table(t, part), consistency.Options{Models: []model.Model{v.Model}})
	require.NoError(t, err)
	return slices.ContainsFunc(report.Violations, func(found model.Violation) bool {
		return found.Cause == v.Cause && (v.Cause == model.Conflict || v.Cause == model.Cycle || part[found.Index].Pos.Line == v.Index+1)
	})
}

func TestShrinkKeepsAnOrderThatStartTimesContradict(t *testing.T) {
	report := checkAll(t, []uot.Op{
		{User: "a", Kind: uot.Write, Value: "1", Start: time.Unix(20, 0)},
		{User: "a", Kind: uot.Send, Value: "untimed"},
		{User: "a", Kind: uot.Read, Missing: true, Start: time.Unix(10, 0)},
	})
	require.NoError(t, report.Witness(report.Violations[0]).Verify(report.History))
	shrunk, err := report.Shrink(t.Context(), report.Violations[0])
	require.NoError(t, err)
	require.Equal(t, 2, shrunk.Len())
}

func TestMalformedHistoriesAreErrorsThatNameThePlaces(t *testing.T) {
	write := uot.Op{User: "a", Kind: uot.Write, Key: "k", Value: "v"}
	send := uot.Op{User: "a", Kind: uot.Send, Value: "m"}
	receive := uot.Op{User: "b", Kind: uot.Receive, Value: "m"}
	failedSend := send
	failedSend.Status = uot.Failed
	during := func(op uot.Op, start, end int64) uot.Op {
		op.Start, op.End = time.Unix(start, 0), time.Unix(end, 0)
		return op
	}
	with := func(op uot.Op, vector string) uot.Op {
		op.Logical = vclock.MustParse(vector)
		return op
	}
	for want, ops := range map[string][]uot.Op{
		`h:1: message "m" is received, but nobody sent it`:                       {receive},
		`h:2: message "m" is received, but its send at h:1 failed`:               {failedSend, receive},
		`h:2: message "m" is sent here and at h:1, so the receive at h:3`:        {send, send, receive},
		`h:2: user "a" starts this operation before the one at h:1 has ended`:    {during(write, 1, 3), during(send, 2, 4)},
		`h:1: the logical vector has no entry above 0 for its own user, "a"`:     {with(write, "{b:1}")},
		`h:2: the logical vector of user "a" has gone back since h:1; a process`: {with(write, "{a:1,b:2}"), with(send, "{a:2,b:1}")},
	} {
		for i := range ops {
			ops[i].Pos = uot.Position{File: "h", Line: i + 1}
		}
		for _, m := range model.All() {
			report, err := consistency.Check(t.Context(), histories.Table(t, ops), consistency.Options{Models: []model.Model{m}})
			require.Nil(t, report)
			require.ErrorAs(t, err, new(*uot.InputError))
			require.ErrorContains(t, err, want)
		}
	}
}

func TestRetryOfAFailedWriteIsItsValuesOnlySource(t *testing.T) {
	write := uot.Op{User: "a", Kind: uot.Write, Value: "v"}
	failed := write
	failed.Status = uot.Failed
	require.Equal(t, model.OK, checkAll(t, []uot.Op{failed, write, failed, {User: "b", Kind: uot.Read, Value: "v"}}).Verdict())
}

func TestWhatWasNotCheckedIsNeverOK(t *testing.T) {
	history := workload.Replicated{Ops: 20_000, Users: 100, Keys: 10}.Table()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	expired, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	for _, c := range []struct {
		reason    string
		ctx       context.Context
		history   *uot.Table
		maxMemory int64
	}{
		{"cancelled", cancelled, history, 0},
		{"out of time", expired, history, 0},
		{"out of memory", t.Context(), history, 1 << 10},
		{"no read succeeded", t.Context(), nil, 0},
	} {
		report, err := consistency.Check(c.ctx, c.history, consistency.Options{MaxMemory: c.maxMemory})
		require.NoError(t, err)
		require.Equal(t, model.Unknown, report.Verdict())
		for _, result := range report.Results {
			require.Equal(t, model.Unknown, result.Verdict)
			require.Contains(t, result.Reason, c.reason)
		}
		require.Equal(t, model.Result{Model: model.Convergent, Reason: "not checked"}, report.Result(model.Convergent))
	}
}

// An endingContext ends once its error has been asked for a number of times.
type endingContext struct {
	context.Context
	mu   sync.Mutex
	left int
	end  context.CancelFunc
}

func (c *endingContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.left--; c.left < 0 {
		c.end()
	}
	return c.Context.Err()
}

func TestCancellingAtAnyPointGivesNoWrongVerdict(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := anyHistory.Draw(t)
		want := checkAll(t, ops)
		inner, end := context.WithCancel(context.Background())
		defer end()
		ctx := &endingContext{Context: inner, end: end, left: rapid.IntRange(0, 80).Draw(t, "polls")}
		got, err := consistency.Check(ctx, histories.Table(t, ops), consistency.Options{AllModels: true})
		require.NoError(t, err)
		for _, result := range got.Results {
			if result.Reason == "" {
				require.Equal(t, want.Result(result.Model), result)
			} else {
				require.NotEqual(t, model.OK, result.Verdict)
			}
			for _, v := range result.Violations {
				require.NoError(t, got.Witness(v).Verify(got.History))
			}
			tally[fmt.Sprint(result.Verdict, " ", result.Reason)]++
		}
	}))
	tally.Require(t, "ok ", "violated ", "unknown cancelled")
}

func TestATableCanBeCheckedConcurrentlyAndAgainAfterItGrows(t *testing.T) {
	history := workload.Replicated{Ops: 5000, Users: 8, Keys: 10}.Table()
	verdicts := make([]model.Verdict, 4)
	var checks sync.WaitGroup
	for i := range verdicts {
		checks.Go(func() {
			if report, err := consistency.Check(t.Context(), history, consistency.Options{}); err == nil {
				verdicts[i] = report.Verdict()
			}
		})
	}
	checks.Wait()
	require.Equal(t, slices.Repeat([]model.Verdict{model.OK}, 4), verdicts)

	require.NoError(t, history.Add(uot.Op{User: "late", Kind: uot.Read, Value: "unwritten"}))
	report, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	require.Equal(t, []model.Violation{{Model: model.ReadYourWrites, Cause: model.Unwritten, Index: 5000}}, report.Violations)
}

func TestWorkloadsKeepAndBreakWhatTheyClaim(t *testing.T) {
	for _, c := range []struct {
		history *uot.Table
		model   model.Model
		want    model.Verdict
	}{
		{workload.Replicated{Ops: 20_000, Users: 900, Keys: 50}.Table(), model.Convergent, model.OK},
		{workload.Replicated{Ops: 20_000, Users: 2000, Alive: 20, Keys: 50}.Table(), model.Convergent, model.OK},
		{workload.Replicated{Ops: 10_000, Users: 16, Keys: 10, Roam: 0.05}.Table(), model.Causal, model.Violated},
		{workload.Atomic{Ops: 20_000, Users: 64, Keys: 1}.Table(), model.Linearizable, model.OK},
		{workload.Atomic{Ops: 20_000, Users: 4, Keys: 1, Stale: 0.01}.Table(), model.Linearizable, model.Violated},
	} {
		report, err := consistency.Check(t.Context(), c.history, consistency.Options{Models: []model.Model{c.model}})
		require.NoError(t, err)
		require.Equal(t, c.want, report.Verdict(), c.model)
		for _, v := range report.Violations {
			require.NoError(t, report.Witness(v).Verify(c.history))
		}
	}
}

// The audit cuts this cycle at a read that the witness leaves out, and the vectors
// close it again.
func TestShrinkShowsTheCycleThatAWitnessLiesOn(t *testing.T) {
	op := func(user string, kind uot.Kind, value, vector string) uot.Op {
		return uot.Op{User: user, Kind: kind, Value: value, Logical: vclock.MustParse(vector)}
	}
	report := checkAll(t, []uot.Op{
		op("b", uot.Receive, "m", "{b:1}"), op("b", uot.Write, "1", "{b:2}"), op("a", uot.Read, "1", "{a:1,b:2}"),
		op("a", uot.Write, "2", "{a:2,b:2}"), op("b", uot.Read, "2", "{a:2,b:3}"), op("a", uot.Send, "m", "{a:3,b:2}"),
	})
	v := model.Violation{Model: model.ReadYourWrites, Cause: model.Overwritten, Index: 4}
	require.Contains(t, report.Violations, v)
	shrunk, err := report.Shrink(t.Context(), v)
	require.NoError(t, err)
	again, err := consistency.Check(t.Context(), shrunk, consistency.Options{})
	require.NoError(t, err)
	require.Equal(t, model.Cycle, again.Violations[0].Cause)
}
