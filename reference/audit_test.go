package reference_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

func TestThePrintedAlgorithmsMissViolationsButInventNone(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(9, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 20, MaxUsers: 3, MaxKeys: 2}.Draw(t)
		if slices.ContainsFunc(ops, func(op uot.Op) bool { return op.Status != uot.OK }) {
			return
		}
		for i, op := range ops {
			ops[i] = uot.Op{User: op.User, Kind: op.Kind, Key: op.Key, Value: op.Value, Missing: op.Missing}
		}
		e, local := histories.Execution(ops), reference.LocalAudit(ops)
		for _, v := range local {
			require.Contains(t, e.Violations(v.Model), v.Index)
		}
		all := len(e.Violations(model.ReadYourWrites)) + len(e.Violations(model.MonotonicReads))
		tally[fmt.Sprint("local found ", len(local) > 0, ", missed ", len(local) < all)]++

		_, acyclic := reference.GlobalAudit(ops)
		require.True(t, acyclic || !e.Keeps(model.Causal))
		tally[fmt.Sprint("acyclic ", acyclic, ", causal ", e.Keeps(model.Causal))]++
	}))
	tally.Require(t, "local found true, missed false", "local found false, missed true",
		"acyclic true, causal true", "acyclic true, causal false", "acyclic false, causal false")
}

func TestTableIOfThePaperHasTheCausalEdgeOfFigure5(t *testing.T) {
	_, ops := parse("alice: W(K,a) W(K,b) R(K,b) \n bob: W(K,c) R(K,c) W(K,d) \n clark: R(K,c) R(K,d) R(K,a)")
	for i, v := range [][3]uint64{{1, 0, 0}, {3, 0, 0}, {5, 3, 5}, {0, 1, 0}, {2, 4, 0}, {2, 5, 0}, {0, 0, 1}, {0, 0, 2}, {2, 3, 5}} {
		ops[i].Logical = vclock.FromMap(map[string]uint64{"alice": v[0], "bob": v[1], "clark": v[2]})
	}
	edges, acyclic := reference.GlobalAudit(ops)
	require.False(t, acyclic)
	require.Contains(t, edges, [2]int{5, 0}) // from W(d) to W(a)
	require.Equal(t, []model.Violation{{Model: model.MonotonicReads, Cause: model.Overwritten, Index: 8}}, reference.LocalAudit(ops))
}

// The histories are Figure 2 of "On Verifying Causal Consistency".
func TestTheThreeCausalModelsDiffer(t *testing.T) {
	const ok, violated = model.OK, model.Violated
	for text, want := range map[string][3]model.Verdict{
		"p: W(x,1) R(x,2) \n q: W(x,2) R(x,1)":                                 {ok, violated, ok},
		"p: W(z,1) W(x,1) W(y,1) \n q: W(x,2) R(z,nil) R(y,1) R(x,2)":          {ok, ok, violated},
		"p: W(x,1) \n q: W(x,2) R(x,1) R(x,2)":                                 {ok, violated, violated},
		"p: W(x,1) R(y,nil) W(y,1) R(x,1) \n q: W(x,2) R(y,nil) W(y,2) R(x,2)": {ok, ok, ok},
		"p: W(x,1) W(y,1) \n q: R(y,1) W(x,2) \n r: R(x,2) R(x,1)":             {violated, violated, violated},
	} {
		_, ops := parse(text)
		for i, m := range []model.Model{model.Causal, model.Convergent, model.CausalMemory} {
			require.Equal(t, want[i], reference.Check(ops, m, reference.Options{}), "%s: %s", m, text)
		}
	}
}

func TestWhatAModelDoesNotDefineIsUnknown(t *testing.T) {
	for text, m := range map[string]model.Model{
		"p: W(x,1)":                     model.Causal,
		"p: A(x,1) R(x,1)":              model.Causal,
		"p: begin W(x,1) R(x,1) commit": model.Causal,
		"p: W(x,1) R(x,1)":              model.ReadAfterWrite,
		"p: R(x,nil)":                   "strong",
	} {
		_, ops := parse(text)
		require.Equal(t, model.Unknown, reference.Check(ops, m, reference.Options{}), text)
	}
}
