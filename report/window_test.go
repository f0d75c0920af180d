package report

import (
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

// goldenProbe returns the result of the probe's golden log, after replacements.
func goldenProbe(t *testing.T, oldNew ...string) *probe.Result {
	log, err := os.ReadFile("../window/probe/testdata/log-v1.jsonl")
	require.NoError(t, err)
	result, err := probe.ReadLog(t.Context(), strings.NewReader(strings.NewReplacer(oldNew...).Replace(string(log))))
	require.NoError(t, err)
	return result
}

func windowOutput(t *testing.T, write func(io.Writer) error) string {
	var b strings.Builder
	require.NoError(t, write(&b))
	return b.String()
}

func TestWindowGoldenFiles(t *testing.T) {
	view := Window{Result: goldenProbe(t), MaxWindow: new(4 * time.Second), Truth: window.Series{{Length: 6 * time.Second}}}
	for path, write := range map[string]func(io.Writer) error{"testdata/window.txt": view.WriteText, "testdata/window.json": view.WriteJSON} {
		golden, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, string(golden), windowOutput(t, write))
	}
}

func TestAnUnfinishedWindowIsNeverShownAsZero(t *testing.T) {
	for length, want := range map[time.Duration][2]string{0: {"unknown", "null"}, time.Second: {"at least 1 s", "1000"}} {
		view := Window{Result: &probe.Result{Result: window.Result{
			Counts: window.Counts{Writes: 1, Reads: 1}, Windows: window.Series{{Length: length, Unfinished: true}},
		}}}
		text := windowOutput(t, view.WriteText)
		require.Equal(t, 9, strings.Count(text, want[0]), text)
		require.NotContains(t, text, "0 ms")

		var got struct {
			Unfinished int
			Window     map[string]json.RawMessage `json:"window_ms"`
		}
		require.NoError(t, json.Unmarshal([]byte(windowOutput(t, view.WriteJSON)), &got))
		require.Equal(t, 1, got.Unfinished)
		require.Equal(t, want[1]+" true", string(got.Window["max"])+" "+string(got.Window["at_least"]))
	}
}

func TestWindowShowsPhasesAndTheDistributionOfALongRun(t *testing.T) {
	series := make(window.Series, 400)
	for i := range series[200:] {
		series[200+i].Length = time.Duration(1+i%10) * time.Second
	}
	view := Window{Result: &probe.Result{Result: window.Result{Counts: window.Counts{Writes: 400, Reads: 1, Overflows: 7}, Windows: series}}}
	text := windowOutput(t, view.WriteText)
	require.Regexp(t, `200 +5 s +10 s +every 10.0 writes`, text)
	require.Regexp(t, `0s to 2s +220 +#{30}\n`, text)
	require.Contains(t, text, "Older than a reader's buffer: 7 reads")
	require.Contains(t, windowOutput(t, view.WriteJSON), `"period": 10`)
}

func TestTextFromAProbeLogStaysText(t *testing.T) {
	const hostile = `\u001b[2J\n\t%s`
	view := Window{Result: goldenProbe(t, `"zone":"b"`, `"zone":"`+hostile+`"`, "connection", hostile, "golden", hostile)}
	text := windowOutput(t, view.WriteText)
	require.NotContains(t, text, "\x1b")
	require.Equal(t, 5, strings.Count(text, `\x1b[2J\n\t%s`), text)
}

func TestWindowOfNothing(t *testing.T) {
	require.Error(t, Window{}.WriteText(io.Discard))
	require.Error(t, Window{}.WriteJSON(io.Discard))
	empty := Window{Result: &probe.Result{}}
	require.Contains(t, windowOutput(t, empty.WriteText), "Nothing was measured")
	require.Contains(t, windowOutput(t, empty.WriteJSON), `"windows": []`)
}

func TestWindowFigures(t *testing.T) {
	for d, want := range map[time.Duration]string{0: "0 ms", 1500: "0.0015 ms", 98_149_000: "98.1 ms", 999_600_000: "1 s", time.Hour: "3,600 s"} {
		require.Equal(t, want, windowTime(d))
	}
	for share, want := range map[float64]string{0: "0%", 1: "100%", 0.12046: "12%", 1e-5: "0.001%", 1 - 1.0/353_357_884: "99.9999997%"} {
		require.Equal(t, want, windowPercent(share))
	}
}
