package causal

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func TestBothSearchesOfAViewFindTheSameEdgesOnCycles(t *testing.T) {
	ctx := context.Background()
	edgesSeen := map[bool]int{} // by whether they lie on a cycle
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 40, MaxUsers: 6, MaxKeys: 3}.Draw(t)
		order, err := history.New(histories.Table(t, ops)).Order(ctx, 0)
		require.NoError(t, err)
		if len(order.Ops) < 2 {
			return
		}
		v := newView(order)
		anyNode := rapid.Int32Range(0, node(len(order.Ops)-1))
		for range rapid.IntRange(1, 6).Draw(t, "edges") {
			ends := rapid.SliceOfNDistinct(anyNode, 2, 2, rapid.ID).Draw(t, "ends")
			v.add(viewEdge{from: ends[0], to: ends[1]})
		}

		want, err := v.componentsOfNodes(ctx, 0, node(len(order.Ops)))
		require.NoError(t, err)
		got, err := v.componentsOfEnds(ctx)
		require.NoError(t, err)
		for _, e := range v.edges {
			onCycle := want(e.from) != graph.NoCycle && want(e.from) == want(e.to)
			require.Equal(t, onCycle, got(e.from) != graph.NoCycle && got(e.from) == got(e.to))
			edgesSeen[onCycle]++
		}
	}))
	require.Len(t, edgesSeen, 2)
}

// BenchmarkManyShortViews checks a linearizable store with five values, whose clients get
// a new name after each timeout, as Jepsen's do. So the users grow with the operations.
func BenchmarkManyShortViews(b *testing.B) {
	for _, size := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			ops := workload.Store{Ops: size, Users: 10, Keys: 5, Values: 5, Writes: 0.5, Timeouts: 0.1}.History()
			timeouts := map[string]int{} // by client
			for i, op := range ops {
				ops[i].User = fmt.Sprint(op.User, "-", timeouts[op.User])
				if op.Status == uot.Unknown {
					timeouts[op.User]++
				}
			}
			table := histories.Table(b, ops)
			for b.Loop() {
				report, err := Audit(b.Context(), table, Options{Models: []model.Model{model.CausalMemory}})
				require.NoError(b, err)
				require.Equal(b, model.OK, report.Results[0].Verdict, report.Results[0].Reason)
			}
		})
	}
}
