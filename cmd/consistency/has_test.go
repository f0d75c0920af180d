package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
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
