package report

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window/probe"
)

func TestWindowShowsAgentsAndNamesTheMissing(t *testing.T) {
	log, err := os.ReadFile("../window/probe/testdata/log-v1-agents.jsonl")
	require.NoError(t, err)
	result, err := probe.ReadLog(t.Context(), strings.NewReader(strings.ReplaceAll(string(log), "eu@a", `eu\t\u001b`)))
	require.NoError(t, err)
	view := Window{Result: result, MaxWindow: new(time.Second)}

	shown := windowOutput(t, view.WriteText)
	require.Contains(t, shown, `
AGENT     ZONE  READERS  CLOCK OFFSET  UNCERTAINTY
eu\t\x1b  eu    1        +2 s          ±1 ms
us@b      us    1        -3 ms         ±40 ms       missing
`)
	require.Contains(t, shown, "uncertain by ±40 ms")
	require.Contains(t, shown, `Missing: agent "us@b" in zone "us"`)
	require.Contains(t, shown, `unknown: agent "us@b" is missing`)
	require.Contains(t, strings.Join(strings.Fields(windowOutput(t, view.WriteJSON)), ""),
		`{"name":"us@b","zone":"us","readers":1,"offset_ms":-3,"uncertainty_ms":40,"missing":true}`)

	for i := range 30 {
		result.Runs[0].Agents = append(result.Runs[0].Agents, probe.AgentInfo{Name: fmt.Sprint("host", i), Uncertainty: time.Duration(i)})
	}
	shown = windowOutput(t, view.WriteText)
	require.Contains(t, shown, "host29")
	require.NotContains(t, shown, "host0")
	require.Contains(t, shown, "The JSON has 12 more.")
}
