package graph_test

import (
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/testkit/proptest"
)

const (
	nodes = 9
	far   = 99
)

func free(u, v int32) bool { return u+1 == v }

// draw returns a graph, and the length of the shortest path of at least one edge
// between each two nodes.
func draw(t *rapid.T) (graph.In, [nodes][nodes]int) {
	edges := rapid.SliceOfN(rapid.Int32Range(0, nodes*nodes-1), 0, 20).Draw(t, "edges")
	in := make([][]int32, nodes)
	var length [nodes][nodes]int
	for u := range length {
		length[u] = [nodes]int(slices.Repeat([]int{far}, nodes))
	}
	for _, e := range edges {
		if u, v := e/nodes, e%nodes; u != v {
			if in[v], length[u][v] = append(in[v], u), 1; free(u, v) {
				length[u][v] = 0
			}
		}
	}
	for via := range nodes {
		for u := range nodes {
			for v := range nodes {
				length[u][v] = min(length[u][v], length[u][via]+length[via][v])
			}
		}
	}
	return func(buffer []int32, v int32) []int32 { return append(buffer, in[v]...) }, length
}

func TestComponentsAndPathsAgreeWithAllPairs(t *testing.T) {
	cyclic := map[bool]int{}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		in, length := draw(t)
		component, err := graph.Components(context.Background(), 0, nodes, in)
		require.NoError(t, err)
		for u := range int32(nodes) {
			cyclic[component(u) != 0]++
			for v := range int32(nodes) {
				require.Equal(t, length[u][v] < far && length[v][u] < far, component(u) != 0 && component(u) == component(v))
				if u == v {
					continue
				}
				path := graph.Search{In: in, Free: free, Goal: func(n int32) bool { return n == u }}.PathTo(v)
				require.Equal(t, length[u][v] < far, path != nil)
				paid := 0
				for i := 1; i < len(path); i++ {
					require.Contains(t, in(nil, path[i]), path[i-1])
					if !free(path[i-1], path[i]) {
						paid++
					}
				}
				require.LessOrEqual(t, paid, length[u][v]+1)
			}
		}
	}))
	require.Len(t, cyclic, 2)
}

func TestALongRingIsOneComponent(t *testing.T) {
	const n = 1 << 20
	component, err := graph.Components(t.Context(), 0, n, func(buffer []int32, v int32) []int32 { return append(buffer, (v+1)%n) })
	require.NoError(t, err)
	require.Equal(t, []int32{1, 1, 0}, []int32{component(0), component(n - 1), component(n)})
}
