package report

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

func TestEveryViewShowsTransactions(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(12, func(t *rapid.T) {
		ops := histories.Transactions(t, 8)
		view := checkViewOf(t, ops)
		if !slices.ContainsFunc(ops, func(op uot.Op) bool { return op.Kind == uot.Begin }) {
			return
		}
		view.Explain = -1
		require.True(t, json.Valid([]byte(rendered(t, view.WriteJSON))))
		graph, log := rendered(t, view.WriteDOT), rendered(t, view.WriteShiViz)
		dotEdges(t, graph)
		readShiViz(t, log)
		for i, op := range ops {
			if op.Kind == uot.Commit && op.Status == uot.OK {
				require.Equal(t, 1, strings.Count(log, "commit ("+whereabouts(i, op)+")"))
			}
		}
		page, err := sceneOf(view)
		require.NoError(t, err)
		requireWholeScene(t, page)
		require.Len(t, page.data.Ops, len(ops))

		for _, v := range view.Report.Violations {
			view.Focus = &v
			graph := rendered(t, view.WriteDOT)
			dotEdges(t, graph)
			require.Equal(t, len(view.Report.Witness(v).Transactions), strings.Count(graph, "subgraph"))
			require.NotContains(t, graph, ", ];")
			tally[string(v.Cause)]++
		}
	}))
	tally.Require(t, "G1a", "lost-update", "write-skew", "causality-violation", "stale-snapshot")
}

func TestAWriteSkewInTextJSONAndDOT(t *testing.T) {
	history, err := trace.Read(t.Context(), strings.NewReader(`{"user":"ann","op":"begin"}
{"user":"ann","op":"read","key":"y","value":null}
{"user":"ann","op":"write","key":"x","value":1}
{"user":"ann","op":"commit"}
{"user":"bob","op":"begin"}
{"user":"bob","op":"read","key":"x","value":null}
{"user":"bob","op":"write","key":"y","value":2}
{"user":"bob","op":"commit"}
{"user":"bob","op":"begin"}
{"user":"bob","op":"abort"}`), "", trace.Options{})
	require.NoError(t, err)
	audit, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	view := Check{Report: audit}

	told := rendered(t, view.WriteText)
	require.Contains(t, told, "on 2 keys, in 3 transactions, 1 aborted")
	require.Regexp(t, `serializable +violated +1 +write-skew`, told)
	require.Contains(t, told, "Held: read-committed, read-atomic, transactional-causal, snapshot-isolation. Violated: serializable.")

	var out struct {
		Transactions json.RawMessage
		Models       map[string]struct{ Anomalies map[string]int }
		Witnesses    []struct{ Transactions, Edges json.RawMessage }
	}
	require.NoError(t, json.Unmarshal([]byte(rendered(t, view.WriteJSON)), &out))
	require.JSONEq(t, `{"committed":2,"aborted":1,"unknown":0}`, string(out.Transactions))
	require.Equal(t, map[string]int{"write-skew": 1}, out.Models["serializable"].Anomalies)
	require.JSONEq(t, `[[0,1,2,3],[4,5,6,7]]`, string(out.Witnesses[0].Transactions))
	require.JSONEq(t, `[{"kind":"rw","from":1,"to":6},{"kind":"rw","from":5,"to":2}]`, string(out.Witnesses[0].Edges))

	_, edges := dotEdges(t, rendered(t, view.WriteDOT))
	require.ElementsMatch(t, [][2]int{{4, 8}, {0, 4}, {4, 0}}, edges)
	require.Contains(t, rendered(t, view.WriteDOT), `label="missed (rw)"`)
}
