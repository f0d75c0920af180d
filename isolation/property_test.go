package isolation_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/isolation"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

func audit(t rapid.TB, history *uot.Table, options isolation.Options) *isolation.Report {
	if options.Models == nil {
		options.Models = model.IsolationLevels()
	}
	report, err := isolation.Audit(context.Background(), history, options)
	require.NoError(t, err)
	return report
}

// verdicts has a letter for each result: o for ok, v for violated and u for unknown.
func verdicts(report *isolation.Report) string {
	var letters strings.Builder
	for _, result := range report.Results {
		letters.WriteString(result.Verdict.String()[:1])
	}
	return letters.String()
}

func drawOptions(t *rapid.T) isolation.Options {
	return isolation.Options{Sessions: rapid.Bool().Draw(t, "sessions"), Skew: time.Duration(rapid.SampledFrom([]int{0, 0, 7}).Draw(t, "skew"))}
}

// listing shows a history when a test fails.
type listing []uot.Op

func (ops listing) String() string {
	var lines strings.Builder
	for i, op := range ops {
		fmt.Fprintf(&lines, "\n%d: %v (%d to %d)", i+1, op, op.Start.Nanosecond(), op.End.Nanosecond())
	}
	return lines.String()
}

// requireAgreement compares each level with its definition, and verifies each witness.
func requireAgreement(t *rapid.T, ops []uot.Op, options isolation.Options, tally histories.Tally) {
	history := histories.Table(t, ops)
	report := audit(t, history, options)
	tally[verdicts(report)]++
	for _, result := range report.Results {
		tally.Add(result)
		want := reference.Check(ops, result.Model, reference.Options{Sessions: options.Sessions, Skew: options.Skew})
		require.Equal(t, want, result.Verdict, "%s of %v", result.Model, listing(ops))
		for _, v := range result.Violations {
			w := report.Witness(v)
			require.NoError(t, w.Verify(history), "%v\n%v", w, listing(ops))
			tally[string(w.Cause)]++
			if len(w.Excluded) > 0 {
				tally["by cases"]++
			}
			require.NotRegexp(t, `\S  |\. +,|^[^:]*: :`, w.String(), "a name is missing")
		}
	}
	alone := rapid.SampledFrom(report.Results).Draw(t, "level")
	options.Models = []model.Model{alone.Model}
	require.Equal(t, alone.Verdict, audit(t, history, options).Results[0].Verdict, "%s alone, of %v", alone.Model, listing(ops))
}

func TestEachLevelAgreesWithItsDefinition(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(25, func(t *rapid.T) {
		requireAgreement(t, histories.Transactions(t, 6), drawOptions(t), tally)
	}))
	tally.RequireBothVerdicts(t, model.IsolationLevels()...)
	tally.Require(t, "oooooo", "vvvvvv", "ovvvvv", "oovvvv", "ooovvv", "oooovv", "ooooov", "oovoov", "ooooou")
}

func TestWithRepeatedValuesEachLevelAgreesWithItsDefinition(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(20, func(t *rapid.T) {
		requireAgreement(t, histories.RepeatingTransactions(t, 6), drawOptions(t), tally)
	}))
	tally.RequireBothVerdicts(t, model.IsolationLevels()...)
	tally.Require(t, "oooooo", "vvvvvv", "ovvvvv", "ooovvv", "oooovv", "ooooov", "oovoov", "by cases", "G1b", "internal-read", "non-repeatable-read")
}

func TestShrinkingKeepsOnlyWhatTheViolationNeeds(t *testing.T) {
	shrunk := 0
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := histories.Transactions(t, 8)
		if rapid.Bool().Draw(t, "repeating") {
			ops = histories.RepeatingTransactions(t, 6)
		}
		options := drawOptions(t)
		level := rapid.SampledFrom(model.IsolationLevels()).Draw(t, "level")
		options.Models = []model.Model{level}
		report := audit(t, histories.Table(t, ops), options)
		for _, v := range report.Results[0].Violations {
			sub, err := report.Shrink(context.Background(), v)
			require.NoError(t, err, "%v\n%v", report.Witness(v), listing(ops))
			var kept []uot.Op
			for _, op := range sub.All() {
				kept = append(kept, op)
			}
			require.Equal(t, model.Violated, reference.Check(kept, level, reference.Options{Sessions: options.Sessions, Skew: options.Skew}), listing(kept))
			again := audit(t, sub, options)
			i := slices.IndexFunc(again.Results[0].Violations, func(found model.Violation) bool { return found.Cause == v.Cause })
			if i >= 0 {
				same, err := again.Shrink(context.Background(), again.Results[0].Violations[i])
				require.NoError(t, err)
				require.Equal(t, sub.Len(), same.Len(), "%v is not minimal", listing(kept))
				shrunk++
			}
		}
	}))
	require.Greater(t, shrunk, 50)
}

// A long history is split between two cores. Here the split falls anywhere within the
// transactions that matter, and the others each write and read a key of their own.
func TestAHistoryThatIsLongEnoughForTwoCoresGetsTheSameVerdicts(t *testing.T) {
	var padding []uot.Op
	for i := range parallel.Large / 4 {
		key := fmt.Sprint("padding ", i)
		start := time.Unix(0, int64(i)*4+1)
		padding = append(padding,
			uot.Op{User: key, Kind: uot.Write, Key: key, Value: "1", Start: start, End: start.Add(1)},
			uot.Op{User: key, Kind: uot.Read, Key: key, Value: "1", Start: start.Add(2), End: start.Add(3)})
	}
	otherPadding := slices.Clone(padding)
	for i := range otherPadding {
		otherPadding[i].User += " again"
		otherPadding[i].Key += " again"
	}

	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		ops := histories.Transactions(t, 6)
		if rapid.Bool().Draw(t, "repeating") {
			ops = histories.RepeatingTransactions(t, 6)
		}
		options := drawOptions(t)
		long := histories.Table(t, slices.Concat(padding, ops, otherPadding))
		report := audit(t, long, options)
		for i, want := range audit(t, histories.Table(t, ops), options).Results {
			got := report.Results[i]
			tally.Add(got)
			if want.Verdict != model.Unknown { // the padding has reads, which the transactions may lack
				require.Equal(t, want.Verdict, got.Verdict, "%s of %v", want.Model, listing(ops))
			}
			for _, v := range got.Violations {
				require.NoError(t, report.Witness(v).Verify(long), listing(ops))
			}
		}
	})
	tally.RequireBothVerdicts(t, model.IsolationLevels()...)
}
