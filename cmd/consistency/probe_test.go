package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

// simulate runs the command on a fake clock, which a simulated store allows.
func simulate(t *testing.T, args ...string) (got outcome) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { got = execute(t, "", args...) })
	return got
}

func TestProbeMeasuresTheSimulatedStoreByDefault(t *testing.T) {
	got := simulate(t, "probe", "--json")
	require.Equal(t, 0, got.status, got.stderr)
	require.Contains(t, got.stderr, "simulated store")
	var result struct {
		Writes, Reads, Errors, Unfinished int
		NotMonotonic                      int                   `json:"monotonic_read_violations"`
		Window                            struct{ P50 float64 } `json:"window_ms"`
		Truth                             struct{ Max float64 } `json:"true_window_ms"`
	}
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &result))
	require.Equal(t, []int{10, 0, 0}, []int{result.Writes, result.Errors, result.Unfinished})
	require.InDelta(t, 4100, result.Reads, 100)
	require.Positive(t, result.NotMonotonic)
	require.InDelta(t, 95, result.Window.P50, 5)
	require.Equal(t, 100.0, result.Truth.Max)
}

func TestMaxWindowIsAGate(t *testing.T) {
	for _, c := range []struct {
		args   string
		status int
		says   string
	}{
		{"--max-window 100ms", 0, "max-window 100ms: ok"},
		{"--max-window 50ms", 1, "2 of 2 windows exceeded 50ms"},
		{"--write sim:?r=2&w=2&latency=50ms --max-window 0", 0, "No read was stale"},
		{"--write sim:?lag=13900ms&replica=0 --read sim:?replica=1 --poll 2s --max-window 14s", 0, "max-window 14s: ok"},
		{"--write sim:?r=2&w=2&latency=500ms --max-window 100ms", 3, "but a reader got no answer for 520 ms."},
		{"--write sim:?lag=8s --max-window 10s", 0, "max-window 10s: ok"},
		{"--write sim:?partition=2&replica=0 --read far=sim:?replica=2 --max-window 1h", 1, "2 of 2 windows did not finish"},
		{"--write sim:?partition=2&replica=0 --read far=sim:?replica=2", 0, "stale for at least"},
	} {
		got := simulate(t, strings.Fields("probe --writes 2 --poll 20ms "+c.args)...)
		require.Equal(t, c.status, got.status, c.args, got.stderr)
		require.Contains(t, got.stdout, c.says)
	}
}

func TestAShortLimitLowersOnlyTheDefaultPoll(t *testing.T) {
	const args = "probe --writes 2 --interval 50ms --write sim:?lag=2ms --max-window 5ms"
	require.Equal(t, 0, simulate(t, strings.Fields(args)...).status)
	require.Equal(t, 3, simulate(t, strings.Fields(args+" --poll 10ms")...).status)
}

func TestAnInterruptedProbePrintsItsResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		var stdout, stderr strings.Builder
		require.Equal(t, 0, run(ctx, []string{"probe", "--duration", "1h"}, nil, &stdout, &stderr))
		require.Contains(t, stdout.String(), "3 writes")
		require.Contains(t, stdout.String(), "The run was interrupted.")
	})
}

func TestWindowRepeatsWhatProbePrinted(t *testing.T) {
	first, second := filepath.Join(t.TempDir(), "first.log"), filepath.Join(t.TempDir(), "second.log")
	live := simulate(t, "probe", "--writes", "3", "--json", "--log", first)
	replayed := execute(t, "", "window", "--json", first)
	require.Equal(t, 0, replayed.status, replayed.stderr)
	var fields map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(live.stdout), &fields))
	delete(fields, "true_window_ms") // which only the live store knew
	want, err := json.Marshal(fields)
	require.NoError(t, err)
	require.JSONEq(t, string(want), replayed.stdout)

	simulate(t, "probe", "--writes", "2", "--log", second)
	require.Contains(t, execute(t, "", "window", first, second).stdout, "5 writes")
	require.Contains(t, execute(t, "", "window", first, first).stderr, "twice")
	require.Equal(t, 1, execute(t, "", "window", "--max-window", "10ms", first).status)

	log, err := os.ReadFile(first)
	require.NoError(t, err)
	cut := execute(t, string(log[:len(log)-9]), "window", "--max-window", "1s", "-")
	require.Equal(t, 3, cut.status)
	require.Contains(t, cut.stdout, "3 writes")
	require.Contains(t, cut.stderr, "is cut off")

	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, err = zipper.Write(bytes.ReplaceAll(log, []byte(`"sim`), []byte("\"z\xfcrich")))
	require.NoError(t, errors.Join(err, zipper.Close()))
	saved := execute(t, zipped.String()[:zipped.Len()-20], "window", "--json", "-")
	require.Contains(t, saved.stdout, `"zürich"`)
	require.Contains(t, saved.stderr, "line 2 is not UTF-8")
	require.Contains(t, saved.stderr, "is cut off")

	header, _, _ := strings.Cut(string(log), "\n")
	require.Equal(t, 3, execute(t, header, "window", "-").status)
	require.NoError(t, os.WriteFile(first, []byte(header+"\n{}\n"), 0o666))
	damaged := execute(t, "", "window", first)
	require.Equal(t, 2, damaged.status)
	require.Empty(t, damaged.stdout)
	require.Contains(t, damaged.stderr, "first.log: line 2: ")
}

func TestTheLogReplacesNothingAndARunThatNeverBeganLeavesNone(t *testing.T) {
	dir := t.TempDir()
	fresh, empty, other := filepath.Join(dir, "fresh"), filepath.Join(dir, "empty"), filepath.Join(dir, "other")
	require.NoError(t, errors.Join(os.WriteFile(empty, nil, 0o666), os.WriteFile(other, []byte("notes"), 0o666)))
	for _, path := range []string{fresh, empty} {
		require.Contains(t, simulate(t, "probe", "--write", "sim:?w=3&partition=1", "--log", path).stderr, "cannot be written")
	}
	require.NoFileExists(t, fresh)
	require.FileExists(t, empty)
	for _, path := range []string{fresh, empty, os.DevNull} {
		require.Zero(t, simulate(t, "probe", "--writes", "1", "--log", path).status)
	}
	for _, path := range []string{fresh, empty, other} {
		before, err := os.ReadFile(path)
		require.NoError(t, err)
		got := simulate(t, "probe", "--writes", "1", "--log", path)
		require.Equal(t, 2, got.status)
		require.Contains(t, got.stderr, "would be overwritten")
		after, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, before, after)
	}
}

func TestProbeAndWindowRefuseBadUsageWithoutThePassword(t *testing.T) {
	for args, cause := range map[string]string{
		"probe redis://:hunter2@127.0.0.1:1":                     "takes no arguments",
		"probe --writes redis://:hunter2@127.0.0.1:1":            "URLs go with --write",
		"probe --write password=hunter2":                         "starts with its scheme",
		"probe --write sim: --read redis://:hunter2@127.0.0.1:1": "or none is",
		"probe --log redis://:hunter2@127.0.0.1:1":               "--log takes a file",
		"probe --html redis://:hunter2@127.0.0.1:1":              "--html takes a file",
		"probe --readers password=hunter2":                       "URLs go with --write",
		"probe --write sim://ann:hunter2@127.0.0.1":              "only options",
		"window redis://:hunter2@127.0.0.1:1":                    "window takes files",
		"window --max-window redis://:hunter2@127.0.0.1:1":       "URLs go with",
		"demo redis://:hunter2@127.0.0.1:1":                      "takes no arguments",
		"probe --listen http://ann:hunter2@127.0.0.1:1":          "--listen takes HOST:PORT",
		"probe --listen ann:hunter2@127.0.0.1":                   "--listen takes HOST:PORT",
		"probe --listen 9464":                                    "--listen takes HOST:PORT",
		"probe --read sim:":                                      "--read needs --write",
		"probe --writes 0":                                       "--writes is 0",
		"probe --poll -1s":                                       "--poll is -1s",
		"probe --poll 1us":                                       "at least 100µs",
		"probe --readers 10001":                                  "10,000 readers",
		"probe --writes 1 --duration 1s":                         "not both",
		"probe --max-window -1s":                                 "must not be negative",
		"probe --log -":                                          "needs a file",
		"probe --log no/such/folder":                             "no/such/folder",
		"probe --write sim:?w=3&partition=1":                     "cannot be written: sim: too few replicas",
		"window":                                                 "needs the log",
		"window no-such.log":                                     "no-such.log",
	} {
		got := execute(t, "", strings.Fields(args)...)
		require.Equal(t, 2, got.status, args)
		require.Empty(t, got.stdout, args)
		require.Contains(t, got.stderr, cause, args)
		require.NotContains(t, got.stderr, "hunter2")
	}
}

func TestProbeProgress(t *testing.T) {
	require.Equal(t, "3s  2 writes  1,200 reads  1 error  window 98.1ms  waiting for readers", probeProgress(probe.Progress{
		Elapsed: 3200 * time.Millisecond, Counts: window.Counts{Writes: 2, Reads: 1200, FailedReads: 1},
		Latest: window.Window{Version: 1, Length: 98123 * time.Microsecond}, Settling: true,
	}))
}
