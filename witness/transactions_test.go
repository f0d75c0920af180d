package witness_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/isolation"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/witness"
)

// A witness is taken to another level, or to a history in which one operation differs.
// If it still verifies, the definition must agree that the level is violated.
func TestAWitnessOfTransactionsProvesNothingFalse(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(40, func(t *rapid.T) {
		ops := histories.Transactions(t, 5)
		if rapid.Bool().Draw(t, "repeating") {
			ops = histories.RepeatingTransactions(t, 5)
		}
		options := isolation.Options{Models: []model.Model{model.StrictSerializable}, Sessions: rapid.Bool().Draw(t, "sessions")}
		report, err := isolation.Audit(context.Background(), histories.Table(t, ops), options)
		require.NoError(t, err)
		for _, v := range report.Results[0].Violations {
			w, ops := report.Witness(v), slices.Clone(ops)
			op := &ops[rapid.SampledFrom(w.Steps()).Draw(t, "step").Index]
			switch other := rapid.SampledFrom(ops).Draw(t, "other"); rapid.IntRange(0, 6).Draw(t, "change") {
			case 0:
				w.Model, w.Sessions = rapid.SampledFrom(model.IsolationLevels()).Draw(t, "level"), rapid.Bool().Draw(t, "sessions")
			case 1:
				w.Skew = 1000
			case 2:
				if op.Kind != uot.Begin {
					op.Status = rapid.SampledFrom([]uot.Status{uot.Failed, uot.Unknown}).Draw(t, "status")
				}
			case 3:
				if op.Kind == uot.Read && other.Kind == uot.Read && other.Key == op.Key {
					op.Value, op.Missing, op.List = other.Value, other.Missing, other.List
				}
			case 4:
				w.Edges = w.Edges[:max(0, len(w.Edges)-1)]
			case 5: // a read gets one more candidate
				if op.Kind == uot.Read && !op.List && op.Value != "" {
					ops = append(ops, uot.Op{User: "other", Kind: uot.Write, Key: op.Key, Value: op.Value})
				} else if op.Kind == uot.Read && !slices.ContainsFunc(ops, func(op uot.Op) bool { return op.Kind == uot.Append }) {
					ops = append(ops, uot.Op{User: "other", Kind: uot.Delete, Key: op.Key, Missing: true})
				}
			case 6:
				if len(w.Excluded) > 0 {
					w.Excluded = w.Excluded[1:]
					require.Error(t, w.Verify(histories.Table(t, ops)), "a source is no longer ruled out")
					tally["case dropped"]++
				}
			}
			history := histories.Table(t, ops)
			refresh(&w, history)
			verdict := reference.Check(ops, w.Model, reference.Options{Sessions: w.Sessions, Skew: w.Skew})
			if w.Verify(history) == nil {
				require.Equal(t, model.Violated, verdict, w)
			}
			tally[verdict.String()]++
		}
	}))
	tally.Require(t, "ok", "violated", "case dropped")
}

func TestAWitnessOfTransactionsDoesNotVerifyUnderAnotherName(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		history := histories.Table(t, histories.Transactions(t, 5))
		report, err := isolation.Audit(context.Background(), history, isolation.Options{Models: []model.Model{model.Serializable}})
		require.NoError(t, err)
		for _, v := range report.Results[0].Violations {
			w := report.Witness(v)
			tally[string(v.Cause)]++
			for _, other := range []model.Cause{model.Overwritten, model.G1c, model.FracturedRead, model.LongFork} {
				w.Cause = other
				require.Equal(t, other == v.Cause, w.Verify(history) == nil, "%s as %s", v.Cause, other)
			}
		}
	}))
	tally.Require(t, "write-skew", "lost-update", "non-repeatable-read")
}

func TestAWitnessHasTheEdgesOfItsReasonsToo(t *testing.T) {
	reason := []witness.Edge{{Kind: witness.RealTime}, {Kind: witness.WriteWrite}}
	w := witness.Witness{Edges: []witness.Edge{
		{Kind: witness.WriteRead},
		{Kind: witness.ReadWrite, Because: []witness.Edge{{Kind: witness.WriteWrite, Because: reason}}},
	}}
	require.True(t, w.HasEdge(witness.WriteRead))
	require.True(t, w.HasEdge(witness.RealTime))
	require.False(t, w.HasEdge(witness.Time))

	// The edges that tell of a lost commit are no part of the proof.
	w.Others = []witness.Edge{{Kind: witness.Time}, {Kind: witness.ReadWrite}}
	require.False(t, w.HasEdge(witness.Time))
}

// refresh makes each step of w the operation that history has in its place.
func refresh(w *witness.Witness, history *uot.Table) {
	update := func(steps ...*witness.Step) {
		for _, s := range steps {
			if s != nil {
				s.Op = history.At(s.Index)
			}
		}
	}
	var updateEdges func([]witness.Edge)
	updateEdges = func(edges []witness.Edge) {
		for i := range edges {
			update(&edges[i].From, &edges[i].To)
			updateEdges(edges[i].Because)
		}
	}
	update(&w.Read, w.Source, w.Overwriter)
	updateEdges(w.Edges)
	updateEdges(w.Others)
	for i := range w.Excluded {
		update(&w.Excluded[i].Read, w.Excluded[i].Source)
		refresh(&w.Excluded[i].Proof, history)
	}
	for _, steps := range w.Transactions {
		for i := range steps {
			update(&steps[i])
		}
	}
}

func TestTwoTransactionsOnOneLineHaveTwoNames(t *testing.T) {
	line := strings.NewReader("Ann: begin W(x,1) commit begin R(x,nil) commit\n")
	history, err := trace.Read(t.Context(), line, "history.txt", trace.Options{})
	require.NoError(t, err)
	report, err := isolation.Audit(t.Context(), history, isolation.Options{Models: []model.Model{model.TransactionalCausal}})
	require.NoError(t, err)
	told := report.Witness(report.Results[0].Violations[0]).String()
	require.Contains(t, told, "so Ann's transaction at operation 1 comes before Ann's transaction at operation 4")
}
