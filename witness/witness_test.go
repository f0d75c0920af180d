package witness_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

func Example() {
	write := witness.Step{Index: 0, Op: uot.Op{User: "alice", Kind: uot.Write, Key: "cart", Value: "book"}}
	read := witness.Step{Index: 1, Op: uot.Op{User: "alice", Kind: uot.Read, Key: "cart", Missing: true}}
	history, _ := uot.NewTable(write.Op, read.Op)

	w := witness.Witness{
		Model: model.ReadYourWrites, Cause: model.Overwritten, Read: read, Overwriter: &write,
		Edges: []witness.Edge{{Kind: witness.Time, From: write, To: read}},
	}
	fmt.Println(w)
	fmt.Println(w.Verify(history))

	w.Model = model.MonotonicReads
	fmt.Println(w.Verify(history))
	// Output:
	// read-your-writes: alice found nothing in key "cart", after writing "book" there.
	//   1. alice wrote "book" to key "cart" (operation 1).
	//   2. Later, alice found nothing in key "cart" (operation 2).
	//   3. But by then "book" had been written to key "cart", so the read should have found it, or something newer.
	// <nil>
	// witness: the edges from the overwriter to the read are not those of monotonic-reads
}

// eachWitness calls visit with the witnesses of a random history.
func eachWitness(t *rapid.T, visit func(*consistency.Report, []uot.Op, witness.Witness)) {
	ops := histories.Shape{MaxOps: 16, MaxUsers: 3, MaxKeys: 2, Anomalies: true}.Draw(t)
	report, err := consistency.Check(context.Background(), histories.Table(t, ops), consistency.Options{AllModels: true})
	require.NoError(t, err)
	for _, result := range report.Results {
		for _, v := range result.Violations {
			visit(report, ops, report.Witness(v))
		}
	}
}

// Whatever is done to a witness or to its history, it may verify only if the
// model that it names is really violated.
func TestAForgedWitnessProvesNothingFalse(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		eachWitness(t, func(report *consistency.Report, ops []uot.Op, w witness.Witness) {
			ops = slices.Clone(ops)
			switch step := rapid.SampledFrom(w.Steps()).Draw(t, "step"); rapid.IntRange(0, 5).Draw(t, "forgery") {
			case 0:
				w.Model = rapid.SampledFrom(model.All()).Draw(t, "model")
			case 1:
				w.Cause = rapid.SampledFrom([]model.Cause{model.Overwritten, model.Conflict, model.Premature, model.Unwritten, model.Cycle}).Draw(t, "cause")
			case 2:
				w.Edges = w.Edges[:len(w.Edges)/2]
			case 3:
				ops[step.Index].Status = uot.Unknown
			case 4:
				ops[step.Index].User, ops[step.Index].Logical = "stranger", uot.Op{}.Logical
			case 5:
				ops[step.Index].Key = "another key"
			}
			history := histories.Table(t, ops)
			if w = withOps(w, history); w.Verify(history) != nil {
				tally["refused"]++
				return
			}
			tally["verified"]++
			if truth, err := consistency.Check(context.Background(), history, consistency.Options{Models: []model.Model{w.Model}}); err == nil {
				require.NotEqual(t, model.OK, truth.Verdict(), w)
			}
		})
	}))
	tally.Require(t, "refused", "verified")
}

// withOps returns w with the operations that history has at its indexes.
func withOps(w witness.Witness, history *uot.Table) witness.Witness {
	step := func(s *witness.Step) *witness.Step {
		if s == nil {
			return nil
		}
		return &witness.Step{Index: s.Index, Op: history.At(s.Index)}
	}
	var edges func([]witness.Edge) []witness.Edge
	edges = func(old []witness.Edge) (changed []witness.Edge) {
		for _, e := range old {
			changed = append(changed, witness.Edge{Kind: e.Kind, From: *step(&e.From), To: *step(&e.To), Because: edges(e.Because)})
		}
		return changed
	}
	w.Read, w.Source, w.Overwriter, w.Edges = *step(&w.Read), step(w.Source), step(w.Overwriter), edges(w.Edges)
	return w
}

func TestAWitnessHoldsOnlyForItsOwnHistory(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		eachWitness(t, func(_ *consistency.Report, ops []uot.Op, w witness.Witness) {
			for _, step := range w.Steps() {
				changed := slices.Clone(ops)
				changed[step.Index].User = "stranger"
				require.Error(t, w.Verify(histories.Table(t, changed)))
			}
			require.Error(t, w.Verify(nil))
		})
	})
}

func TestExplanationsTellEachEdgeAndNameEachStep(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(30, func(t *rapid.T) {
		eachWitness(t, func(_ *consistency.Report, _ []uot.Op, w witness.Witness) {
			told, all := w.Explain(), w.String()
			require.Contains(t, told[len(told)-1].Text, "But ")
			for i := range w.Edges {
				require.True(t, slices.ContainsFunc(told, func(s witness.Sentence) bool { return s.Edge == &w.Edges[i] }))
				tally[string(w.Edges[i].Kind)]++
			}
			for _, step := range w.Steps() {
				require.Contains(t, all, fmt.Sprintf("(operation %d)", step.Index+1))
			}
		})
	}))
	tally.Require(t, "time", "message", "vector", "data", "causal", "real-time")
}
