package consistency_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/witness"
)

// bySources are the models that hold if they do for some choice of sources.
var bySources = append(model.Default(), model.Convergent, model.CausalMemory, model.ReadAfterWrite)

// checkWithRepeats checks a history under a random skew, with or without ordered writes,
// and verifies every witness.
func checkWithRepeats(t *rapid.T, ops []uot.Op, tally histories.Tally) (*consistency.Report, reference.Options) {
	timed := !ops[0].Start.IsZero()
	options := reference.Options{Skew: time.Duration(rapid.IntRange(0, 3).Draw(t, "skew")), OrderedWrites: timed && rapid.IntRange(0, 3).Draw(t, "ordered") == 2}
	models := bySources
	if !timed {
		models = slices.DeleteFunc(slices.Clone(models), model.Model.NeedsTimes)
	}
	report, err := consistency.Check(context.Background(), histories.Table(t, ops), consistency.Options{Models: models, Skew: options.Skew, OrderedWrites: options.OrderedWrites})
	require.NoError(t, err)
	for _, result := range report.Results {
		tally.Add(result)
		for _, v := range result.Violations {
			w := report.Witness(v)
			require.NoError(t, w.Verify(report.History), "%v", w)
			require.Equal(t, v, model.Violation{Model: w.Model, Cause: w.Cause, Index: w.Read.Index})
			tally[fmt.Sprint("exclusions ", len(w.Excluded) > 0)]++
			tally[fmt.Sprint(w.Cause, " with others ", len(w.Others) > 0)]++
			tally[fmt.Sprint("nested ", slices.ContainsFunc(w.Excluded, func(e witness.Exclusion) bool { return len(e.Proof.Excluded) > 0 }))]++
		}
	}
	return report, options
}

// bruteForce returns the models that some choice of sources keeps. It returns false if
// there are too many choices to try.
func bruteForce(ops []uot.Op, options reference.Options, results []model.Result) (map[model.Model]bool, bool) {
	kept, tried := make(map[model.Model]bool), 0
	for e := range reference.Executions(ops, options) {
		all := true
		for _, result := range results {
			kept[result.Model] = kept[result.Model] || e.Keeps(result.Model)
			all = all && kept[result.Model]
		}
		if tried++; all || tried == 500 {
			return kept, all
		}
	}
	return kept, true
}

func TestModelsWithCandidateSourcesAgreeWithBruteForce(t *testing.T) {
	tally := histories.Tally{}
	agree := func(draw func(*rapid.T) []uot.Op) func(*rapid.T) {
		return func(t *rapid.T) {
			ops := draw(t)
			report, options := checkWithRepeats(t, ops, tally)
			kept, complete := bruteForce(ops, options, report.Results)
			for _, result := range report.Results {
				switch {
				case result.InDoubt > 0 && result.Verdict == model.Unknown:
					require.Greater(t, len(ops), 12, "%s is undecided", result.Model)
				case kept[result.Model]:
					require.NotEqual(t, model.Violated, result.Verdict, result.Model)
					require.Equal(t, result.Verdict == model.Unknown, result.Reason == "no read succeeded", result)
				case complete:
					require.Equal(t, model.Violated, result.Verdict, result.Model)
				}
			}
		}
	}
	proptest.Check(t, proptest.Repeat(12, agree(histories.Shape{MaxOps: 12, MaxUsers: 3, MaxKeys: 2, Anomalies: true, Repeats: true}.Draw)))
	proptest.Check(t, agree(histories.Shape{MaxOps: 22, MaxUsers: 4, MaxKeys: 3, Anomalies: true, Repeats: true}.Draw))
	proptest.Check(t, proptest.Repeat(3, agree(func(t *rapid.T) []uot.Op {
		ops := histories.Calls{MaxOps: 9, MaxKeys: 2}.Draw(t)
		for i := range ops {
			if ops[i].Kind == uot.Append {
				ops[i].Kind = uot.Write
			}
		}
		return ops
	})))
	tally.RequireBothVerdicts(t, bySources...)
	tally.Require(t, "exclusions true", "nested true", "convergent conflict", "causal-memory conflict")
}

func TestLongerHistoriesWithRepeatsHaveProofs(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		checkWithRepeats(t, histories.Shape{MaxOps: 80, MaxUsers: 6, MaxKeys: 4, Anomalies: true, Repeats: true}.Draw(t), tally)
	})
	tally.RequireBothVerdicts(t, bySources...)
	tally.Require(t, "overwritten with others true", "cycle with others true")
}

// A store that keeps convergent has a choice of sources that shows it: the true one.
func TestAConvergentStoreWithRepeatsIsNeverBlamed(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 150, MaxUsers: 4, MaxKeys: 3, LastWriterWins: true, Repeats: true}.Draw(t)
		report, err := consistency.Check(context.Background(), histories.Table(t, ops),
			consistency.Options{Models: append(model.Default(), model.Convergent), Skew: time.Second})
		require.NoError(t, err)
		for _, result := range report.Results {
			require.NotEqual(t, model.Violated, result.Verdict, result.Model)
			tally.Add(result)
		}
	})
	tally.Require(t, "causal ok", "convergent ok")
}

func TestShrinkingWithRepeatsInventsNoFault(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 24, MaxUsers: 4, MaxKeys: 2, Anomalies: true, Repeats: true}.Draw(t)
		for i := range ops {
			ops[i].Pos.Line = i + 1
		}
		report, options := checkWithRepeats(t, ops, histories.Tally{})
		if len(report.Violations) == 0 {
			return
		}
		result := report.Result(rapid.SampledFrom(report.Violations).Draw(t, "model").Model)
		v := rapid.SampledFrom(result.Violations).Draw(t, "violation")
		shrunk, err := report.Shrink(context.Background(), v)
		require.NoError(t, err, "%v", report.Witness(v))

		var kept []uot.Op
		for _, op := range shrunk.All() {
			kept = append(kept, op)
			if op != ops[op.Pos.Line-1] {
				require.Equal(t, uot.CompareAndSet, ops[op.Pos.Line-1].Kind)
				tally["a compare-and-set became a write"]++
			}
		}
		holds, complete := bruteForce(kept, options, []model.Result{result})
		require.False(t, holds[v.Model], "%v", kept)
		tally[fmt.Sprint("confirmed ", complete)]++

		// A read without a source had none in the whole history either.
		for e := range reference.Executions(kept, options) {
			for _, read := range e.Reads {
				sourceless := func(v model.Violation) bool {
					return v.Index == kept[read].Pos.Line-1 && (v.Cause == model.Unwritten || v.Cause == model.FailedWrite)
				}
				require.True(t, e.Source[read] != reference.NoSource || slices.ContainsFunc(result.Violations, sourceless), "%v", kept)
			}
			break
		}
	}))
	tally.Require(t, "confirmed true", "a compare-and-set became a write")
}

// A witness is changed, or the history under it is. If it still verifies, the model must
// still be violated.
func TestAWitnessVerifiesOnlyIfNoChoiceOfSourcesWorks(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 11, MaxUsers: 3, MaxKeys: 1, Anomalies: true, Repeats: true}.Draw(t)
		report, options := checkWithRepeats(t, ops, histories.Tally{})
		if len(report.Violations) == 0 {
			return
		}
		w := report.Witness(rapid.SampledFrom(report.Violations).Draw(t, "violation"))
		if len(w.Excluded) > 0 {
			bare := w
			bare.Excluded = nil
			tally[fmt.Sprint("verifies without its exclusions: ", bare.Verify(report.History) == nil)]++
		}

		// Somebody else writes what one of the witness's reads returned.
		step := rapid.SampledFrom(w.Steps()).Draw(t, "step")
		if step.Kind == uot.CompareAndSet {
			step.Value, step.Missing = step.Expect, step.ExpectMissing
		}
		more := append(slices.Clip(ops), uot.Op{User: "new", Kind: uot.Write, Key: step.Key, Value: step.Value, Missing: step.Missing, Start: step.Start, End: step.End})
		w.Candidates = 0
		verifies := w.Verify(histories.Table(t, more)) == nil
		holds, _ := bruteForce(more, options, []model.Result{{Model: w.Model}})
		require.False(t, verifies && holds[w.Model], "%v", w)
		tally[fmt.Sprint("verifies ", verifies, ", holds ", holds[w.Model])]++
	}))
	tally.Require(t, "verifies without its exclusions: false", "verifies false, holds true", "verifies true, holds false")
}

func checkTextbook(ctx context.Context, t *testing.T, text string, models ...model.Model) *consistency.Report {
	history, err := trace.Read(t.Context(), strings.NewReader(text), "history", trace.Options{})
	require.NoError(t, err)
	report, err := consistency.Check(ctx, history, consistency.Options{Models: models})
	require.NoError(t, err)
	for _, v := range report.Violations {
		require.NoError(t, report.Witness(v).Verify(history))
	}
	return report
}

// There are 11^12 and 6^12 choices, and each closes a cycle.
func TestCompareAndSetsThatOnlyExplainEachOtherAreACycle(t *testing.T) {
	for _, values := range []int{1, 2} {
		text := ""
		for i := range 12 {
			text += fmt.Sprintf("u%d: CAS(x,v%d,v%d)\n", i, i%values, (i+1)%values)
		}
		report := checkTextbook(t.Context(), t, text, model.Causal)
		require.Len(t, report.Violations, 1)
		require.Equal(t, model.Cycle, report.Violations[0].Cause)
	}
}

func TestEachDeletedValueThatComesBackIsCounted(t *testing.T) {
	var ann, bob strings.Builder
	for key := range 300 {
		fmt.Fprintf(&ann, " W(k%d,a) D(k%[1]d)", key)
		fmt.Fprintf(&bob, " R(k%d,a) R(k%[1]d,nil) R(k%[1]d,a)", key)
	}
	report := checkTextbook(t.Context(), t, "Ann:"+ann.String()+"\nBob:"+bob.String())
	for _, result := range report.Results {
		want := 0
		if result.Model == model.MonotonicReads || result.Model == model.Causal {
			want = 300
		}
		require.Len(t, result.Violations, want, result.Model)
		require.Empty(t, result.Reason)
	}
}

// A reader sees the key come and go more often than the writes allow in any one order.
// Proving that takes the pigeonhole principle, which is too hard for the search.
func TestReadsInDoubtAreCountedAndHideNoOtherViolation(t *testing.T) {
	text := "Reader:" + strings.Repeat(" R(x,a) R(x,nil)", 9) + "\n"
	for i := range 8 {
		text += fmt.Sprintf("w%d: W(x,a)\nd%[1]d: D(x)\n", i)
	}
	require.Equal(t, model.Result{Model: model.Convergent, Reason: "the source of 18 reads is in doubt", InDoubt: 18, InDoubtMissing: 9},
		checkTextbook(t.Context(), t, text, model.Convergent).Results[0])

	report := checkTextbook(t.Context(), t, text+"Other: W(y,a) W(y,b) R(y,a)", model.Convergent)
	require.Equal(t, model.Violated, report.Verdict())
	require.Equal(t, "Other", report.History.At(report.Violations[0].Index).User)
}

func TestAppendsLeaveTheModelsUnknownUnlessAnotherKeyViolatesThem(t *testing.T) {
	require.Contains(t, checkTextbook(t.Context(), t, "Ann: A(x,a) A(x,b) R(x,ab)", model.Causal).Results[0].Reason, "appends")
	result := checkTextbook(t.Context(), t, "Ann: A(x,a) R(x,a) W(y,a) R(y,nil)", model.Causal).Results[0]
	require.Equal(t, model.Violated, result.Verdict)
	require.Contains(t, result.Reason, "appends", "the count leaves out the reads of x")
}

// Ann's first read sees her own later write, or one of Bob's, which her second read misses.
func TestAProofByCasesIsNotToldAsACycle(t *testing.T) {
	report := checkTextbook(t.Context(), t, "Ann: R(x,b) R(x,nil) W(x,b)\nBob: W(x,b) W(x,b)", model.MonotonicReads)
	w := report.Witness(report.Violations[0])
	require.Equal(t, model.Cycle, w.Cause)
	require.Contains(t, w.Summary(), "no choice among the writes")
	require.NotContains(t, w.String(), "close such a cycle too")
	told := w.Explain()
	require.Contains(t, told[len(w.Edges)+1].Text, "nothing can come after itself", "the first case ends before the next begins")
}

// Each user reads back what it wrote in a call that timed out, and then the oldest value.
// Every read can have seen one of the first few writes, which overwrite nothing.
func TestFewValuesInManyTimedOutWritesAreDecided(t *testing.T) {
	ops := []uot.Op{{User: "first", Kind: uot.Write, Value: "old"}}
	for i := range 2000 {
		user, value := fmt.Sprint("u", i%8), fmt.Sprint(i%5)
		ops = append(ops, uot.Op{User: user, Kind: uot.Write, Value: value, Status: uot.Unknown},
			uot.Op{User: user, Kind: uot.Read, Value: value}, uot.Op{User: user, Kind: uot.Read, Value: "old"})
	}
	require.Equal(t, model.OK, checkOps(t, consistency.Options{}, ops...).Verdict())
}

func TestStoppingAmongCandidatesNeverGivesAWrongVerdict(t *testing.T) {
	const text = "Ann: W(x,a) D(x) W(x,a) D(x) \n Bob: R(x,a) R(x,nil) R(x,a) R(x,nil) R(x,a)"
	want, stopped := checkTextbook(t.Context(), t, text, bySources[:7]...), 0
	for calls := range 150 {
		inner, end := context.WithCancel(t.Context())
		defer end()
		ctx := &endingContext{Context: inner, left: calls, end: end}
		for i, result := range checkTextbook(ctx, t, text, bySources[:7]...).Results {
			if result.Verdict != want.Results[i].Verdict {
				require.Equal(t, model.Unknown, result.Verdict)
				require.NotEmpty(t, result.Reason)
				stopped++
			}
		}
	}
	require.Positive(t, stopped)
}
