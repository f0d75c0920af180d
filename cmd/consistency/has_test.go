package main

import (
	"encoding/json"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

type hasOutput struct {
	Slices         int
	AbnormalSlices float64 `json:"abnormal_slices"`
	Strategies     map[string]struct {
		Revealed, Reads, Profit float64
		Curve                   []struct{ Reads float64 }
	}
}

func executeHAS(t *testing.T, stdin, args string) hasOutput {
	t.Helper()
	got := execute(t, stdin, strings.Fields("has --json "+args)...)
	require.Zero(t, got.status, got.stderr)
	var out hasOutput
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &out))
	return out
}

func TestHASComparesAllStrategiesUnlessOneIsNamed(t *testing.T) {
	all := executeHAS(t, "", "--runs 200")
	require.Len(t, all.Strategies, 4)
	require.InDelta(t, 0.317, all.Strategies["has"].Revealed, 0.02)
	require.InDelta(t, 469, all.Strategies["has"].Reads, 5)

	one := executeHAS(t, "", "--runs 200 --strategy HAS")
	require.Len(t, one.Strategies, 1)
	require.Equal(t, all.Strategies["has"], one.Strategies["has"])
}

func TestHASFlagsReachTheSimulation(t *testing.T) {
	out := executeHAS(t, "", "--runs 10 --slices 100 --episodes 1 --shortest 7 --longest 7 --interval 10 --threshold 2 "+
		"--budget 12 --compensation 10 --read-price 0.5 --sweep")
	require.Equal(t, 10*7-0.5*100, out.Strategies["always"].Profit)
	require.Equal(t, 10.0, out.Strategies["has"].Reads)
	require.LessOrEqual(t, out.Strategies["adaptive"].Reads, 12.0)
	require.NotEmpty(t, out.Strategies["adaptive"].Curve)

	require.Equal(t, -200.0, executeHAS(t, "", "--runs 1 --episodes 0").Strategies["always"].Profit)
}

func TestHASRefusesBadFlags(t *testing.T) {
	for args, want := range map[string]string{
		"--strategy best":                 `no strategy "best"`,
		"--interval 0":                    "--interval is 0",
		"--abnormal-above 1s":             "needs the log",
		"--episodes 3 run.log":            "cannot go with a log",
		"no-such.log":                     "no-such.log",
		"--runs 0":                        "--runs is 0",
		"--budget -3":                     "--budget is -3",
		"--episodes -1":                   "episodes, not -1",
		"--shortest 12":                   "12 to 10",
		"--read-price NaN":                "price is NaN",
		"--read-price 0 --compensation 0": "both 0",
	} {
		got := execute(t, "", strings.Fields("has "+args)...)
		require.Equal(t, 2, got.status, args)
		require.Empty(t, got.stdout)
		require.Contains(t, got.stderr, want)
	}
}

func TestHASPlaysTheWritesOfAProbeLog(t *testing.T) {
	var log strings.Builder
	synctest.Test(t, func(t *testing.T) {
		// Windows of 100, 200, 300 and 400 ms in turn, until the replica is cut off
		// for the last four writes.
		cluster, err := sim.New(sim.Options{Lag: sim.SawtoothLag(100*time.Millisecond, 400*time.Millisecond, 4)})
		require.NoError(t, err)
		time.AfterFunc(39900*time.Millisecond, func() { cluster.Partition(1) })
		_, err = probe.Run(t.Context(), cluster.ClientAt(0), []probe.Zone{{Name: "replica", Store: cluster.ClientAt(1), Readers: 1}},
			probe.Options{Writes: 44, Log: &log})
		require.NoError(t, err)
	})

	out := executeHAS(t, log.String(), "--runs 5 --abnormal-above 250ms --budget 9 -")
	require.Equal(t, 44, out.Slices)
	require.Equal(t, 20.0+4, out.AbnormalSlices)
	require.LessOrEqual(t, out.Strategies["adaptive"].Reads, 9.0)
	require.Equal(t, 4.0, executeHAS(t, log.String(), "--runs 5 --abnormal-above 1h -").AbnormalSlices, "the unfinished ones")
	require.Contains(t, execute(t, log.String(), "has", "--runs", "5", "-").stdout, "above the mean, ")
}
