package causal_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

var allModels = append(model.Default(), model.Convergent, model.CausalMemory)

func audit(t rapid.TB, ops []uot.Op) (*causal.Report, *uot.Table) {
	history := histories.Table(t, ops)
	report, err := causal.Audit(context.Background(), history, causal.Options{Models: allModels})
	require.NoError(t, err)
	return report, history
}

func TestEveryModelAgreesWithItsDefinition(t *testing.T) {
	tally := histories.Tally{}
	for name, c := range map[string]struct {
		histories.Shape
		repeat int
	}{
		"small":      {histories.Shape{MaxOps: 24, MaxUsers: 4, MaxKeys: 4, Anomalies: true}, 12},
		"very stale": {histories.Shape{MaxOps: 70, MaxUsers: 2, MaxKeys: 1}, 1},
		"convergent": {histories.Shape{MaxOps: 60, MaxUsers: 2, MaxKeys: 4, LastWriterWins: true}, 3},
		"many users": {histories.Shape{MaxOps: 60, MaxUsers: 12, MaxKeys: 5}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			proptest.Check(t, proptest.Repeat(c.repeat, func(t *rapid.T) { agreesWithDefinitions(t, c.Draw(t), tally) }))
		})
	}
	tally.RequireBothVerdicts(t, allModels...)
	tally.Require(t, "causal cycle", "causal unwritten", "causal failed-write", "causal unknown",
		"convergent conflict", "causal-memory conflict", "convergent but not causal-memory", "causal-memory but not convergent")
}

func agreesWithDefinitions(t *rapid.T, ops []uot.Op, tally histories.Tally) {
	report, history := audit(t, ops)
	want := histories.Execution(ops)
	notCausal := want.Violations(model.Causal)
	for _, got := range report.Results {
		tally.Add(got)
		byUser := map[string]int{}
		for _, v := range got.Violations {
			w := report.Witness(v)
			require.NoError(t, w.Verify(history), w)
			require.Equal(t, v, model.Violation{Model: w.Model, Cause: w.Cause, Index: w.Read.Index})
			byUser[ops[v.Index].User]++
		}
		require.Equal(t, fmt.Sprint(byUser), fmt.Sprint(got.ByUser))

		switch {
		case want.HappensBefore.Cyclic():
			require.Equal(t, model.Violated, got.Verdict)
			continue
		case slices.Contains(model.Default(), got.Model):
			require.Equal(t, want.Violations(got.Model), histories.Indexes(got.Violations), got.Model)
		case len(notCausal) > 0:
			require.Equal(t, notCausal, histories.Indexes(got.Violations), got.Model)
		case got.Model == model.Convergent:
			require.Len(t, got.Violations, conflicts(want))
		default:
			checked := map[string]bool{}
			for _, op := range ops {
				if !checked[op.User] {
					checked[op.User] = true
					alone := *want
					alone.Reads = slices.DeleteFunc(slices.Clone(want.Reads), func(read int) bool { return ops[read].User != op.User })
					require.Equal(t, !alone.Keeps(model.CausalMemory), byUser[op.User] == 1, op.User)
				}
			}
		}
		require.Equal(t, len(got.Violations) > 0, got.Verdict == model.Violated)
		require.Equal(t, len(want.Reads) == 0, got.Verdict == model.Unknown)
	}

	if convergent, memory := report.Results[5], report.Results[6]; convergent.Verdict != memory.Verdict {
		if convergent.Verdict != model.OK {
			convergent, memory = memory, convergent
		}
		tally[fmt.Sprint(convergent.Model, " but not ", memory.Model)]++
	}
}

// conflicts returns how many groups of writes cannot be put in one order.
func conflicts(e *reference.Execution) (groups int) {
	order := e.HappensBefore.Closure(e.CausalEdges(e.HappensBefore, e.Reads)...)
	for a := range order {
		first := order[a][a]
		for b := range a {
			first = first && (!order[a][b] || !order[b][a])
		}
		if first {
			groups++
		}
	}
	return groups
}

func TestCausalEdgesAreThoseThatCloseACycle(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(5, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 30, MaxUsers: 4, MaxKeys: 3}.Draw(t)
		report, _ := audit(t, ops)
		h := histories.Execution(ops)
		if h.HappensBefore.Cyclic() {
			return
		}
		want := slices.DeleteFunc(h.CausalEdges(h.HappensBefore, h.Reads), func(e [2]int) bool { return e[1] != reference.Initial && !h.HappensBefore[e[1]][e[0]] })
		var got [][2]int
		for from, to := range report.CausalEdges() {
			got = append(got, [2]int{from, to})
		}
		require.ElementsMatch(t, want, got)
		tally.Add(report.Results[4])
	}))
	tally.RequireBothVerdicts(t, model.Causal)
}

// In the second figure of "On Verifying Causal Consistency", only the user's own
// order of x shows that it should have seen z.
func TestChangeOfMindCanUncoverAWriteThatWasMissed(t *testing.T) {
	write := func(user, key, value string) uot.Op {
		return uot.Op{User: user, Kind: uot.Write, Key: key, Value: value}
	}
	read := func(key, value string) uot.Op {
		return uot.Op{User: "q", Kind: uot.Read, Key: key, Value: value, Missing: value == ""}
	}
	report, history := audit(t, []uot.Op{
		write("p", "z", "1"), write("p", "x", "1"), write("p", "y", "1"),
		write("q", "x", "2"), read("z", ""), read("y", "1"), read("x", "2"),
	})
	require.Equal(t, model.OK, report.Results[5].Verdict)
	require.Equal(t, []model.Violation{{Model: model.CausalMemory, Cause: model.Overwritten, Index: 4}}, report.Results[6].Violations)
	w := report.Witness(report.Results[6].Violations[0])
	require.NoError(t, w.Verify(history))
	require.Equal(t, `q found nothing in key "z", although its other reads put the write of "1" before that.`, w.Summary())
}

// A reader that is shown many concurrent writes makes the search for an
// overwriter long, and the search then remembers how far it got.
func TestLongSearchesForAnOverwriterFindTheSame(t *testing.T) {
	ops := []uot.Op{
		{User: "a", Kind: uot.Write, Key: "k", Value: "old"}, {User: "a", Kind: uot.Write, Key: "k", Value: "new"},
		{User: "a", Kind: uot.Send, Value: "m"}, {User: "reader", Kind: uot.Receive, Value: "m"},
	}
	read := func(value string) { ops = append(ops, uot.Op{User: "reader", Kind: uot.Read, Key: "k", Value: value}) }
	for i := range 90 {
		ops = append(ops, uot.Op{User: "b", Kind: uot.Write, Key: "k", Value: fmt.Sprint(i)})
		if read(fmt.Sprint(i)); i == 60 {
			read("new")
		}
		if i%10 == 0 {
			read("old")
		}
	}
	report, _ := audit(t, ops)
	want := histories.Execution(ops).Violations(model.MonotonicReads)
	require.Len(t, want, 3)
	require.Equal(t, want, histories.Indexes(report.Results[1].Violations))
}

func TestOnlyItsOwnModelsAreTaken(t *testing.T) {
	for _, m := range []model.Model{model.Linearizable, "strong"} {
		_, err := causal.Audit(t.Context(), nil, causal.Options{Models: []model.Model{m}})
		require.ErrorContains(t, err, string(m))
	}
}

func TestWitnessOfAForeignViolationPanics(t *testing.T) {
	report, _ := audit(t, []uot.Op{{User: "a", Kind: uot.Read, Missing: true}})
	require.PanicsWithValue(t, "causal: the violation is not in the report", func() {
		report.Witness(model.Violation{Model: model.Causal, Cause: model.Overwritten})
	})
}
