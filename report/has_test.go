package report_test

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/report"
)

func hasView() report.HAS {
	result := has.Result{Reads: 1469.4, Abnormal: 200, Revealed: 50, Episodes: 20, EpisodesRevealed: 15, Profit: 103.06}
	loss := has.Result{Reads: 40, Abnormal: 200, Episodes: 20, Profit: -4}
	return report.HAS{Trace: "a\x1b[2Jlog", Comparison: &has.Comparison{
		Slices: 2000,
		Options: has.CompareOptions{Runs: 3, Sweep: true, Options: has.Options{
			Interval: 5, Threshold: 2, Factor: 3, Prices: has.Prices{Compensation: 5, Read: 0.1},
		}},
		Outcomes: []has.Outcome{
			{Strategy: has.HAS, Result: result},
			{Strategy: has.Adaptive, Result: result, Curve: []has.Point{{Budget: has.Budget{Reads: 40, Slices: 2000}, Result: loss}}},
		},
	}}
}

func TestHASText(t *testing.T) {
	var out strings.Builder
	require.NoError(t, hasView().WriteText(&out))
	require.Equal(t, `2,000 slices: a\x1b[2Jlog.
A slice revealed earns $5 and a read costs $0.10. Abnormal slices: 200. Means of 3 runs.

STRATEGY  SETTING      SLICES REVEALED  EPISODES REVEALED  READS  PROFIT
has       l=5 α=2 k=3            25.0%              75.0%  1,469    $103
adaptive  -                      25.0%              75.0%  1,469    $103

With other settings:

STRATEGY  SETTING    SLICES REVEALED  EPISODES REVEALED  READS  PROFIT
adaptive  budget 40             0.0%               0.0%     40  -$4.00

With a threshold above 1, has never leaves one read an interval: that read reveals one violation at most.
`, out.String())
}

func TestHASJSON(t *testing.T) {
	var out strings.Builder
	require.NoError(t, hasView().WriteJSON(&out))
	require.JSONEq(t, `{
		"trace": "a\u001b[2Jlog", "slices": 2000, "abnormal_slices": 200, "episodes": 20, "runs": 3,
		"compensation": 5, "read_price": 0.1,
		"strategies": {
			"has": {"interval": 5, "threshold": 2, "factor": 3, "revealed": 0.25, "episodes_revealed": 0.75, "reads": 1469.4, "profit": 103.06},
			"adaptive": {"revealed": 0.25, "episodes_revealed": 0.75, "reads": 1469.4, "profit": 103.06,
				"curve": [{"budget": 40, "revealed": 0, "episodes_revealed": 0, "reads": 40, "profit": -4}]}
		}}`, out.String())
}

func TestHASWithoutAComparisonIsAnError(t *testing.T) {
	require.Error(t, report.HAS{}.WriteText(io.Discard))
	require.Error(t, report.HAS{}.WriteJSON(io.Discard))
}
