package consistency_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// during returns an operation with times. A time of 0 is left out.
func during(user string, kind uot.Kind, value string, start, end int64) uot.Op {
	op := uot.Op{User: user, Kind: kind, Value: value, Missing: value == ""}
	if start > 0 {
		op.Start, op.End = time.Unix(0, start), time.Unix(0, end)
	}
	return op
}

func checkOps(t *testing.T, options consistency.Options, ops ...uot.Op) *consistency.Report {
	history := histories.Table(t, ops)
	report, err := consistency.Check(t.Context(), history, options)
	require.NoError(t, err)
	for _, v := range report.Violations {
		require.NoError(t, report.Witness(v).Verify(history))
	}
	return report
}

func TestAnOldValueAfterABlindWriteGetsANoticeOrAViolation(t *testing.T) {
	ops := []uot.Op{during("admin", uot.Write, "1", 1, 2), during("ann", uot.Write, "2", 10, 11), during("ann", uot.Read, "1", 20, 21)}
	report := checkOps(t, consistency.Options{}, ops...)
	require.Equal(t, model.OK, report.Verdict())
	require.Len(t, report.Notices, 1)
	require.Contains(t, report.Notices[0], "violated by 1 read, the first at operation 3")

	report = checkOps(t, consistency.Options{OrderedWrites: true}, ops...)
	require.Equal(t, model.Violated, report.Result(model.ReadYourWrites).Verdict)
	require.Empty(t, report.Notices)
	shrunk, err := report.Shrink(t.Context(), report.Violations[0])
	require.NoError(t, err)
	require.Equal(t, 3, shrunk.Len())

	report = checkOps(t, consistency.Options{OrderedWrites: true, Skew: 8}, ops...)
	require.Equal(t, model.OK, report.Verdict())
	require.Empty(t, checkOps(t, consistency.Options{Skew: 8}, ops...).Notices)
}

func TestOnlyAnOperationThatCountsPutsItsUserInFileOrder(t *testing.T) {
	write, earlierRead := during("a", uot.Write, "1", 3, 3), during("a", uot.Read, "", 1, 1)
	write.End, earlierRead.End = time.Time{}, time.Time{}
	timedOut := uot.Op{User: "a", Kind: uot.Write, Value: "2", Status: uot.Unknown}
	for _, dropped := range []uot.Op{{User: "a", Kind: uot.Write, Status: uot.Failed}, {User: "a", Kind: uot.Read, Status: uot.Unknown}, timedOut} {
		report := checkOps(t, consistency.Options{}, write, earlierRead, dropped)
		require.Equal(t, model.OK, report.Verdict(), dropped)
		require.Empty(t, report.Notices)
		require.Equal(t, model.Violated, checkOps(t, consistency.Options{}, during("a", uot.Read, "", 5, 6), write, dropped).Verdict())
	}
	for _, kept := range [][]uot.Op{{{User: "a", Kind: uot.Send, Value: "m"}}, {timedOut, during("b", uot.Read, "2", 0, 0)}} {
		report := checkOps(t, consistency.Options{}, append([]uot.Op{write, earlierRead}, kept...)...)
		require.Equal(t, model.Violated, report.Verdict())
		require.Len(t, report.Notices, 1)
		require.Contains(t, report.Notices[0], "operation 3 has no start time")
	}
}

func TestEqualStartsTakeTheirOnlyValidOrder(t *testing.T) {
	write := during("a", uot.Write, "1", 5, 5)
	require.Equal(t, model.OK, checkOps(t, consistency.Options{}, during("a", uot.Read, "1", 5, 7), write).Verdict())
	require.Equal(t, model.Violated, checkOps(t, consistency.Options{}, during("a", uot.Read, "", 5, 7), write).Verdict())
}

func TestEachCheckOfATableHasItsOwnLimitOnMemory(t *testing.T) {
	history := histories.Table(t, histories.Awkward(2, 500).Ops)
	for _, limit := range []int64{0, 1} {
		report, err := consistency.Check(t.Context(), history, consistency.Options{MaxMemory: limit})
		require.NoError(t, err)
		require.Equal(t, limit == 1, strings.Contains(report.Result(model.Causal).Reason, "out of memory"))
	}
}

func TestASwapThatWasRefusedAndNotJudgedGetsANotice(t *testing.T) {
	refused := during("bob", uot.CompareAndSet, "2", 10, 11)
	refused.Expect, refused.NotSwapped = "1", true
	ops := []uot.Op{during("ann", uot.Write, "1", 1, 2), refused, during("bob", uot.Read, "1", 20, 21)}
	report := checkOps(t, consistency.Options{Models: []model.Model{model.Causal}}, ops...)
	require.Equal(t, model.OK, report.Verdict())
	require.Contains(t, strings.Join(report.Notices, "\n"), "1 compare-and-set that did not swap")

	report = checkOps(t, consistency.Options{AllModels: true}, ops...)
	require.Equal(t, model.Violated, report.Verdict())
	require.Empty(t, report.Notices)
}

func TestTheOrderOfEntriesGivesNoDurations(t *testing.T) {
	report := checkTextbook(t.Context(), t, `
{:process 0 :type :invoke :f :write :value 1}
{:process 0 :type :ok :f :write :value 1}
{:process 1 :type :invoke :f :read}
{:process 1 :type :ok :f :read :value nil}`, model.ReadAfterWrite)
	require.Equal(t, staleness.Staleness{Operations: 1, HasOperations: true}, report.Staleness(report.Violations...))
	require.Contains(t, report.Witness(report.Violations[0]).String(), "2. After that had ended, ")
}
