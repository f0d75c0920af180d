package eventual_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/eventual"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/window"
)

var models = []model.Model{model.ReadYourWrites, model.MonotonicReads, model.ReadAfterWrite, model.Eventual}

func audit(t rapid.TB, options eventual.Options, ops ...uot.Op) *eventual.Report {
	report, err := eventual.Audit(context.Background(), histories.Table(t, ops), options)
	require.NoError(t, err)
	return report
}

func TestEachReadIsJudgedAsTheDefinitionsSay(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := histories.Collections{MaxOps: 24}.Draw(t)
		options := reference.Options{
			Skew:          time.Duration(rapid.SampledFrom([]int{0, 0, 1, 6}).Draw(t, "skew")),
			Settle:        time.Duration(rapid.SampledFrom([]int{0, 0, 3}).Draw(t, "settle")),
			OrderedWrites: rapid.IntRange(0, 3).Draw(t, "ordered") == 2,
		}
		report := audit(t, eventual.Options{Models: models, Skew: options.Skew, Settle: options.Settle, OrderedWrites: options.OrderedWrites}, ops...)
		for _, result := range report.Results {
			tally.Add(result)
			want := reference.CellViolations(ops, result.Model, options)
			got := histories.Indexes(result.Violations)
			if result.Model == model.Eventual {
				// Of two reads that diverge, the reference lists both.
				require.Equal(t, reference.Check(ops, result.Model, options), result.Verdict, "%s\n%v", result.Reason, ops)
				require.Subset(t, want, got, "%v", ops)
			} else {
				require.Equal(t, want, got, "%s: %v", result.Model, ops)
			}
			for _, v := range result.Violations {
				w := report.Witness(v)
				require.NoError(t, w.Verify(histories.Table(t, ops)), "%v\n%v", w, ops)
				if w.Cell != nil {
					tally[fmt.Sprint("names the other source ", w.Cell.DivergentSource != nil)]++
					tally[fmt.Sprint("several candidates ", w.Candidates > 1)]++
					tally[fmt.Sprint("saw the source ", w.Cell.SawSource != nil)]++
					tally[fmt.Sprint("several cells ", len(w.Cell.AlsoWrong) > 0)]++
					tally[fmt.Sprint(v.Model, " by a timeout ", w.Overwriter != nil && w.Overwriter.Status == uot.Unknown)]++
				}
			}
		}
	}))
	tally.RequireBothVerdicts(t, models...)
	tally.Require(t, "eventual lost-update", "eventual divergence", "eventual out-of-bounds", "eventual unknown",
		"read-after-write out-of-bounds", "read-after-write unwritten", "read-after-write premature",
		"names the other source true", "several candidates true", "saw the source true", "several cells true", "eventual by a timeout true", "monotonic-reads by a timeout true")
	if proptest.AtFullSize() {
		tally.Require(t, "read-after-write failed-write") // too rare for fewer cases
	}
}

// Where only some operations have times, a later read can have fewer candidates than an earlier one.
func TestSessionsWithSomeTimesAreJudgedAsTheDefinitionsSay(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(5, func(t *rapid.T) {
		ops := slices.DeleteFunc(histories.Collections{MaxOps: 24}.Draw(t), func(op uot.Op) bool { return op.Key != "set" })
		for i := range ops {
			if rapid.IntRange(0, 2).Draw(t, "untimed") == 1 {
				ops[i].Start = time.Time{}
				ops[i].End = time.Time{}
			}
		}
		for _, result := range audit(t, eventual.Options{Models: models[:2]}, ops...).Results {
			tally.Add(result)
			require.Equal(t, reference.CellViolations(ops, result.Model, reference.Options{}), histories.Indexes(result.Violations), "%s: %v", result.Model, ops)
		}
	}))
	tally.RequireBothVerdicts(t, models[:2]...)
}

// at returns an operation on the set s that takes one second. A read gives the elements.
func at(second int64, user string, kind uot.Kind, elements ...string) uot.Op {
	op := uot.Op{User: user, Kind: kind, Key: "s", Start: time.Unix(second, 0), End: time.Unix(second+1, 0)}
	if kind == uot.Read {
		op.Value = uot.ListOf(elements...)
		op.List = true
	} else {
		op.Value = elements[0]
	}
	return op
}

func final(op uot.Op) uot.Op {
	op.Final = true
	return op
}

func timedOut(op uot.Op) uot.Op {
	op.Status = uot.Unknown
	return op
}

// The set has more elements than a word has bits, and its reads more bytes than a block.
// Each read differs from the last at some place, so the parser takes back parts of all sizes.
func TestLongReadsAgreeWithAPlainComparison(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var ops []uot.Op
	var all []string
	for i := range int64(300) {
		all = append(all, fmt.Sprintf([]string{"%d", `"%d",`}[i%2], i))
		ops = append(ops, at(2*i, "ann", uot.Add, all[i]))
	}
	lacking := map[int][]string{}
	for i := range int64(60) {
		shown := slices.Clone(all)
		for range random.IntN(3) {
			place := random.IntN(len(shown))
			lacking[len(ops)] = append(lacking[len(ops)], shown[place])
			shown = slices.Delete(shown, place, place+1)
		}
		if i%10 == 9 {
			slices.Reverse(shown)
		}
		ops = append(ops, final(at(1000+2*i, "ann", uot.Read, shown...)))
	}
	report := audit(t, eventual.Options{Models: []model.Model{model.ReadYourWrites, model.ReadAfterWrite, model.Eventual}}, ops...)
	for _, result := range report.Results {
		require.Equal(t, slices.Sorted(maps.Keys(lacking)), histories.Indexes(result.Violations))
		for _, v := range result.Violations {
			cell := report.Witness(v).Cell
			require.ElementsMatch(t, lacking[v.Index], append(cell.AlsoWrong, cell.Element))
		}
	}
}

func TestElementsCompareAsText(t *testing.T) {
	added := []string{"7", "0", "", "900000000000000000000", "-1"}
	var ops []uot.Op
	for i, element := range added {
		ops = append(ops, at(2*int64(i), "ann", uot.Add, element))
	}
	strangers := []string{"07", "00", "7 ", "8", "1000"}
	report := audit(t, eventual.Options{}, append(ops, final(at(20, "bob", uot.Read, slices.Concat(strangers, added)...)))...)
	cell := report.Witness(report.Results[0].Violations[0]).Cell
	require.Equal(t, strangers, append([]string{cell.Element}, cell.AlsoWrong...))
}

// A single copy gives this history: the add lands between the first two reads.
func TestAnUpdateThatLandsBetweenTwoFinalReadsIsNoDivergence(t *testing.T) {
	add := timedOut(at(0, "ann", uot.Add, "a"))
	report := audit(t, eventual.Options{}, add, final(at(10, "bob", uot.Read)), at(20, "eve", uot.Read, "a"), final(at(30, "bob", uot.Read, "a")))
	require.Equal(t, model.OK, report.Results[0].Verdict)

	report = audit(t, eventual.Options{}, add, at(10, "eve", uot.Read, "a"), final(at(20, "bob", uot.Read)))
	require.Equal(t, []model.Violation{{Model: model.Eventual, Cause: model.LostUpdate, Index: 2}}, report.Results[0].Violations)
}

func TestWindowsAgreeWithTheirDefinition(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := slices.DeleteFunc(histories.Collections{MaxOps: 14}.Draw(t), func(op uot.Op) bool { return op.Key != "set" || op.Start.IsZero() })
		reads := slices.DeleteFunc(slices.Clone(ops), func(op uot.Op) bool { return op.Kind != uot.Read })
		want := map[uint64]window.Length{}
		for i, add := range ops {
			updates := slices.DeleteFunc(slices.Clone(ops), func(op uot.Op) bool { return op.Kind == uot.Read || op.Status == uot.Failed || op.Value != add.Value })
			if add.Kind != uot.Add || add.Status != uot.OK || len(updates) > 1 || len(reads) == 0 {
				continue
			}
			var lastLacking time.Time
			for _, read := range reads {
				if !slices.Contains(read.Elements(), add.Value) && read.Start.After(lastLacking) {
					lastLacking = read.Start
				}
			}
			finished := slices.ContainsFunc(reads, func(read uot.Op) bool { return read.Start.After(lastLacking) })
			length := window.Length{Duration: max(0, lastLacking.Sub(add.End)), AtLeast: !finished}
			want[uint64(i)] = length
			tally[fmt.Sprint("finished ", finished, ", positive ", length.Duration > 0)]++
		}
		got := map[uint64]window.Length{}
		for _, w := range audit(t, eventual.Options{}, ops...).Windows {
			got[w.Version] = w.From(window.Ack)
		}
		require.Equal(t, want, got, "%v", ops)
	}))
	tally.Require(t, "finished true, positive true", "finished true, positive false", "finished false, positive true")
}

func TestNoticesTellOfRepeatedElementsAndOfKeysThatNoFinalReadCovers(t *testing.T) {
	ops := []uot.Op{at(0, "ann", uot.Add, "a"), at(10, "bob", uot.Read, "a", "a"), final(at(20, "bob", uot.Read, "a"))}
	report := audit(t, eventual.Options{}, ops...)
	require.Equal(t, model.OK, report.Results[0].Verdict)
	require.Equal(t, []string{`the read at operation 2 gives "a" more than once, which counts as once; reads that repeat an element: 1`}, report.Notices)

	for i, kind := range []uot.Kind{uot.Write, uot.Increment, uot.Add, uot.Append} {
		op := at(30, fmt.Sprint("u", i), kind, "1")
		op.Key = kind.String()
		ops = append(ops, op)
	}
	report = audit(t, eventual.Options{}, ops...)
	require.Equal(t, model.OK, report.Results[0].Verdict)
	require.Equal(t, `eventual leaves out 4 keys, of which no final read started after the last update had ended: "write", "increment", "add", ...`, report.Notices[1])
}

func TestWhatCannotBeJudgedIsUnknownWithItsReason(t *testing.T) {
	add := at(0, "ann", uot.Add, "a")
	for want, ops := range map[string][]uot.Op{
		"no final read succeeded":      {add, at(10, "bob", uot.Read, "a"), timedOut(final(at(20, "bob", uot.Read)))},
		"no final read started after":  {add, final(at(1, "bob", uot.Read))},
		"no times":                     {{User: "ann", Kind: uot.Add, Value: "a"}, {User: "ann", Kind: uot.Read, Missing: true, Final: true}},
		"a key with appends":           {at(0, "ann", uot.Append, "a"), final(at(10, "bob", uot.Read, "a"))},
		"the history has transactions": {{User: "ann", Kind: uot.Begin}},
	} {
		result := audit(t, eventual.Options{}, ops...).Results[0]
		require.Equal(t, model.Unknown, result.Verdict, want)
		require.Contains(t, result.Reason, want)
	}
	for want, options := range map[string]eventual.Options{
		"cannot check the model": {Models: []model.Model{model.Causal}},
		"skew is negative":       {Skew: -1},
		"settle is negative":     {Settle: -1},
	} {
		_, err := eventual.Audit(t.Context(), nil, options)
		require.ErrorContains(t, err, want)
	}
}

// endingContext ends once it has been asked a given number of times.
type endingContext struct {
	context.Context
	left atomic.Int64
}

func (c *endingContext) Err() error {
	if c.left.Add(-1) < 0 {
		return context.DeadlineExceeded
	}
	return nil
}

func TestStoppingAtAnyMomentGivesNoWrongVerdict(t *testing.T) {
	for _, last := range [][]string{{"a"}, {}} {
		history := histories.Table(t, []uot.Op{timedOut(at(0, "ann", uot.Add, "a")), at(10, "bob", uot.Read, "a"), final(at(20, "bob", uot.Read, last...))})
		want, err := eventual.Audit(t.Context(), history, eventual.Options{Models: models})
		require.NoError(t, err)
		verdicts := map[bool]int{}
		for calls := range int64(80) {
			ctx := &endingContext{Context: t.Context()}
			ctx.left.Store(calls)
			report, err := eventual.Audit(ctx, history, eventual.Options{Models: models})
			require.NoError(t, err)
			for i, result := range report.Results {
				same := result.Verdict == want.Results[i].Verdict
				verdicts[same]++
				if !same {
					require.Equal(t, model.Result{Model: result.Model, Reason: "out of time"}, result)
				}
				for _, v := range result.Violations {
					require.NoError(t, report.Witness(v).Verify(history))
				}
			}
		}
		require.Len(t, verdicts, 2)
	}
}
