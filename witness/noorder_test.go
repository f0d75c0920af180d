package witness_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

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

func ExampleNoOrder() {
	history, _ := trace.Read(context.Background(), strings.NewReader(`
{"user":"ann","op":"write","key":"lock","value":"free","start":0,"end":5}
{"user":"ann","op":"cas","key":"lock","expect":"free","value":"ann","start":10,"end":25}
{"user":"bob","op":"cas","key":"lock","expect":"free","value":"bob","start":12,"end":27}`), "", trace.Options{})
	report, _ := consistency.Check(context.Background(), history, consistency.Options{})

	w := report.Witness(report.Violations[0])
	fmt.Println(w)
	fmt.Println(w.NoOrder.Held, w.Verify(history))
	// Output:
	// linearizable: bob changed key "lock" from "free" to "bob", when the key could only have held "ann".
	//   1. ann wrote "free" to key "lock" (line 2).
	//   2. After that had ended, bob changed key "lock" from "free" to "bob" (line 4).
	//   3. Pending at the same time: ann changed key "lock" from "free" to "ann" (line 3). That ended first, so the order must explain it too.
	//   4. So key "lock" could only have held "ann" at that moment.
	//   5. But the compare-and-set swapped, so it found "free", and no order of these operations allows that.
	// ["ann"] <nil>
}

// Any operation may be accused with any base and any others. If that verifies, the
// history is not linearizable.
func TestAnInventedNoOrderProvesNothingFalse(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(20, func(t *rapid.T) {
		ops := histories.Calls{MaxOps: 8, MaxOverlap: 2}.Draw(t)
		history := histories.Table(t, ops)
		steps := []*witness.Step{nil}
		for i, op := range history.All() {
			steps = append(steps, &witness.Step{Index: i, Op: op})
		}
		verdict := reference.Check(ops, model.Linearizable, reference.Options{})
		for _, read := range steps[1:] {
			proof := &witness.NoOrder{Base: rapid.SampledFrom(steps).Draw(t, "base")}
			for _, step := range steps[1:] {
				if step != read && step.Status != uot.Failed && rapid.Bool().Draw(t, "exact") {
					proof.Exact = append(proof.Exact, *step)
				}
			}
			w := witness.Witness{Model: model.Linearizable, Cause: model.Unexplained, Read: *read, NoOrder: proof}
			if w.Verify(history) == nil {
				require.Equal(t, model.Violated, verdict, "%v\n%v", w, ops)
				tally["verified"]++
			} else if verdict == model.OK {
				tally["refused"]++
			}
		}
	}))
	tally.Require(t, "verified", "refused")
}

func TestANoOrderIsToldInFullAndEachPartIsChecked(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(20, func(t *rapid.T) {
		history := histories.Table(t, histories.Calls{MaxOps: 14, MaxOverlap: 4}.Draw(t))
		report, err := consistency.Check(context.Background(), history, consistency.Options{Models: []model.Model{model.Linearizable}})
		require.NoError(t, err)
		i := slices.IndexFunc(report.Violations, func(v model.Violation) bool { return v.Cause == model.Unexplained })
		if i < 0 {
			return
		}
		w := report.Witness(report.Violations[i])
		require.NoError(t, w.Verify(history))
		for _, step := range w.Steps() {
			require.Contains(t, w.String(), fmt.Sprintf("(operation %d)", step.Index+1))
		}
		for _, value := range w.NoOrder.Held {
			require.Contains(t, w.String(), value.String())
		}
		for i := range w.Edges {
			require.True(t, slices.ContainsFunc(w.Explain(), func(s witness.Sentence) bool { return s.Edge == &w.Edges[i] }))
		}
		tally[w.Read.Kind.String()]++

		forged := func(change func(*witness.NoOrder)) error {
			forgery, proof := w, *w.NoOrder
			change(&proof)
			forgery.NoOrder = &proof
			return forgery.Verify(history)
		}
		require.Error(t, forged(func(n *witness.NoOrder) { n.Held = []witness.Value{{Text: "never written"}} }))
		require.Error(t, forged(func(n *witness.NoOrder) { n.Exact = []witness.Step{{Index: history.Len()}} }))
		require.Error(t, forged(func(n *witness.NoOrder) { n.Base = &w.Read }))
		if base := w.NoOrder.Base; base != nil {
			require.Error(t, forged(func(n *witness.NoOrder) { n.Pending = []witness.Step{*base} }))
		}
	}))
	tally.Require(t, "read", "cas")
}
