package probe

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/polling"
	"github.com/consistency/consistency/window"
)

func TestAgentsAreLoggedInVersion1(t *testing.T) {
	const ms = time.Millisecond
	start := time.Date(2011, 8, 29, 8, 30, 0, 0, time.UTC)
	var log strings.Builder
	j, err := newJournal(Options{Interval: time.Second, Poll: 10 * ms, Settle: time.Minute, Log: &log}, polling.Plan{Run: "agents"}, start, t.FailNow)
	require.NoError(t, err)
	eu := polling.Agent{Name: "eu@a", Zone: "eu", Readers: 1, Offset: 2 * time.Second, Uncertainty: ms}
	us := polling.Agent{Name: "us@b", Zone: "us", Readers: 1, Offset: -3 * ms, Uncertainty: 40 * ms}
	j.addBatch(polling.Batch{Agents: []polling.Agent{eu, us}})
	j.addWrite(window.Write{Version: 1, Start: start, End: start.Add(ms)}, nil)
	for _, agent := range []polling.Agent{eu, us} {
		reader := window.NewReader(agent.Name, window.ReaderOptions{Zone: agent.Zone})
		reader.Observe(start.Add(100*ms), 0)
		reader.Observe(start.Add(500*ms), 1)
		j.addBatch(polling.Batch{Summaries: []window.Summary{reader.Flush().Shift(0, agent.Uncertainty)}})
	}
	us.Missing = true
	j.addBatch(polling.Batch{Agents: []polling.Agent{eu, us}})
	_, err = j.finish(endRecord{Time: start.Add(time.Second)})
	require.NoError(t, err)

	const path = "testdata/log-v1-agents.jsonl"
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(log.String()), 0o666))
	}
	golden, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, string(golden), log.String())

	result, err := ReadLog(t.Context(), strings.NewReader(string(golden)))
	require.NoError(t, err)
	require.Equal(t, []AgentInfo{AgentInfo(eu), AgentInfo(us)}, result.Runs[0].Agents)
	_, err = ReadLog(t.Context(), strings.NewReader(strings.Replace(string(golden), `"name":"us@b"`, `"name":""`, 1)))
	require.ErrorContains(t, err, "line 3: an agent needs")
}
