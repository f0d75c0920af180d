package history

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/uot"
)

func TestSourcesOfALargeHistoryAgreeWithAMap(t *testing.T) {
	history := workload.Atomic{Ops: 70_000, Users: 8, Keys: 50, Stale: 0.3}.Table()
	x, err := New(history).Graph(t.Context())
	require.NoError(t, err)
	written := map[[2]string]int{}
	for i, op := range history.All() {
		if op.Kind == uot.Write {
			written[[2]string{op.Key, op.Value}] = i
		} else if want, ok := written[[2]string{op.Key, op.Value}]; ok != (x.SourceRow(i) >= 0) || ok && x.SourceRow(i) != want {
			t.Fatalf("row %d has source %d, and not %d", i, x.SourceRow(i), want)
		}
	}

	read := slices.IndexFunc(x.Ops, func(op Op) bool { return op.Source >= 0 })
	repeat := x.Step(x.Ops[read].Source).Op
	repeat.User = "late"
	require.NoError(t, history.Add(repeat))
	again, err := New(history).Graph(t.Context())
	require.NoError(t, err)
	require.Equal(t, x.Ops[read].Row, again.Doubts[0].Row)
	require.Equal(t, [][]int32{{x.Ops[x.Ops[read].Source].Row, 70_000}}, again.Writers)
}

func TestValuesThatShareAHashAreNotTakenForOne(t *testing.T) {
	for _, second := range []uot.Kind{uot.Read, uot.Write} {
		history, err := uot.NewTable(uot.Op{User: "a", Kind: uot.Write, Value: "1"}, uot.Op{User: "a", Kind: second, Value: "2"})
		require.NoError(t, err)
		b := newBuilder(t.Context(), table.Of(history))
		b.fillOps()
		_, ok := b.matchByHash(func(int32, string) uint64 { return 7 })
		require.False(t, ok)
		_, ok = b.matchByHash(func(_ int32, value string) uint64 { return uint64(value[0]) })
		require.True(t, ok)
	}
}
