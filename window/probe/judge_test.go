package probe_test

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

// outage returns a zone whose reads hang or fail between two times from now.
func outage(client *sim.Client, from, to time.Duration, hangs bool) []probe.Zone {
	began := time.Now()
	return []probe.Zone{{Name: "eu", Readers: 2, Store: hooked{client, func(ctx context.Context, _, _ string) error {
		switch since := time.Since(began); {
		case since < from || since >= to:
			return nil
		case hangs:
			sleep.For(ctx, to-since)
			return ctx.Err()
		}
		return errors.New("down")
	}}}}
}

func TestAReaderThatGetsNoAnswerLeavesTheVerdictUnknown(t *testing.T) {
	for name, c := range map[string]struct{ from, to time.Duration }{
		"at the start": {1, 1500 * ms}, "in the middle": {900 * ms, 2400 * ms},
		"before the last write and to the end": {2500 * ms, time.Hour}, "after it and to the end": {3500 * ms, time.Hour},
	} {
		for _, hangs := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					cluster := newCluster(t, sim.Options{})
					result := measure(t.Context(), t, cluster.Client(), outage(cluster.Client(), c.from, c.to, hangs), probe.Options{Writes: 4, Timeout: time.Minute})
					for _, limit := range []time.Duration{0, 100 * ms} {
						requireVerdict(t, result, limit, model.Unknown, `a reader in zone "eu" got no answer for`)
					}
					require.InDelta(t, c.from, result.Zones[0].Gap.From.Sub(result.Runs[0].Start), float64(10*ms))
					if result.Windows[3].Unfinished {
						requireVerdict(t, result, time.Hour, model.Unknown, "1 of 4 windows did not finish, and not all reads were answered")
					} else {
						requireVerdict(t, result, 2*time.Second, model.OK, "the longest of 4 windows was 0s")
					}
				})
			})
		}
	}
}

func TestAReplicaThatNeverCatchesUpIsAViolationThoughSomeReadsFail(t *testing.T) {
	for _, hangs := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(24 * time.Hour)})
			result := measure(t.Context(), t, cluster.ClientAt(0), outage(cluster.ClientAt(1), 500*ms, 3*time.Second, hangs), probe.Options{Writes: 3})
			require.Positive(t, result.FailedReads)
			requireVerdict(t, result, 100*ms, model.Violated, "exceeded")
			requireVerdict(t, result, time.Hour, model.Violated, "3 of 3 windows did not finish")
		})
	}
}

func TestALongWindowThatEndedDoesNotMakeALaterDeathAViolation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(8 * time.Second)})
		options := probe.Options{Writes: 2, Interval: 10 * time.Second, Settle: time.Second}
		result := measure(t.Context(), t, cluster.ClientAt(0), outage(cluster.ClientAt(1), 10100*ms, time.Hour, true), options)
		requireVerdict(t, result, time.Minute, model.Unknown, "1 of 2 windows did not finish, and not all reads were answered")
	})
}

func TestSlowOrRareReadsAreNoEvidence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := newCluster(t, sim.Options{Latency: 400 * ms}).Client()
		requireVerdict(t, measure(t.Context(), t, slow, nil, probe.Options{Writes: 2}), 100*ms, model.Unknown, "got no answer for 410ms")
		rare := measure(t.Context(), t, newCluster(t, sim.Options{}).Client(), nil, probe.Options{Writes: 2, Poll: 200 * ms})
		requireVerdict(t, rare, 100*ms, model.Unknown, "a poll interval of 200ms is too long")
		requireVerdict(t, rare, 0, model.OK, "was 0s")
	})
}

// Whatever an outage hides, a pass means that the true lag was within the limit,
// give or take the resolution. A store within the limit is never blamed.
func TestTheVerdictNeverContradictsTheTrueLag(t *testing.T) {
	verdicts := map[model.Verdict]int{}
	proptest.Check(t, func(t *rapid.T) {
		draw := func(label string, most int) time.Duration {
			return time.Duration(rapid.IntRange(0, most).Draw(t, label)) * 50 * ms
		}
		lag, limit, from, length, hangs := draw("lag", 20), draw("limit", 20), 1+draw("from", 20), draw("length", 60), rapid.Bool().Draw(t, "hangs")
		rapid.SyncTest(t, func(t *rapid.T) {
			cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(lag)})
			options := probe.Options{Writes: 1, Interval: 100 * ms, Poll: 20 * ms, Settle: 2 * time.Second}
			verdict, reason := measure(context.Background(), t, cluster.ClientAt(0), outage(cluster.ClientAt(1), from, from+length, hangs), options).Judge(limit)
			verdicts[verdict]++
			switch verdict {
			case model.OK:
				require.LessOrEqual(t, lag, limit+120*ms, reason)
			case model.Violated:
				require.Greater(t, lag, limit, reason)
			default:
				require.True(t, length > 0 || limit == 0, reason)
			}
		})
	})
	require.Len(t, verdicts, 3)
}

func TestAGapRightAfterStaleReadsCanHideTheRestOfTheWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(1700 * ms)})
		result := measure(t.Context(), t, cluster.ClientAt(0), outage(cluster.ClientAt(1), 900*ms, 1800*ms, false), probe.Options{Writes: 1})
		requireVerdict(t, result, time.Second, model.Unknown, "which could hide a window of 1.8s; either the store did not answer, or the reader itself lacked CPU time")
		requireVerdict(t, result, 2*time.Second, model.OK, "though 180 calls failed")
	})
}

func TestALogThatNamesNoGapsShowsThemByItsReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, hangs := range []bool{true, false} {
			var log strings.Builder
			cluster := newCluster(t, sim.Options{})
			_, err := probe.Run(t.Context(), cluster.Client(), outage(cluster.Client(), 1100*ms, 1900*ms, hangs), probe.Options{Writes: 3, Interval: 700 * ms, Log: &log})
			require.NoError(t, err)
			unnamed := regexp.MustCompile(`,"gap":{.*?}`).ReplaceAllString(log.String(), "")
			require.NotEqual(t, log.String(), unnamed)
			requireVerdict(t, mustReadLog(t, unnamed), 25*ms, model.Unknown, "got no answer")
		}
	})
}

func TestAWindowThatAnInterruptionLeftOpenIsNoViolation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(300 * ms)})
		ctx, cancel := context.WithTimeout(t.Context(), 1100*ms)
		defer cancel()
		result := measure(ctx, t, cluster.ClientAt(0), []probe.Zone{{Store: cluster.ClientAt(1)}}, probe.Options{})
		requireVerdict(t, result, time.Second, model.Unknown, "the run did not complete")
		requireVerdict(t, result, 200*ms, model.Violated, "1 of 2 windows exceeded")
	})
}

func TestARunThatForgetsWindowsCannotPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		var last []window.ZoneSeries
		result, err := probe.Run(t.Context(), newCluster(t, sim.Options{}).Client(), nil,
			probe.Options{Writes: 8, Keep: 3, Log: &log, OnZones: func(zones []window.ZoneSeries) { last = zones }})
		require.NoError(t, err)
		requireVerdict(t, result, time.Second, model.Unknown, "only the latest 3 of 8 windows were kept")
		require.Equal(t, result.Windows, last[0].Windows)
		requireVerdict(t, mustReadLog(t, log.String()), time.Second, model.OK, "the longest of 8 windows")
	})
}

func TestAReasonRoundsATimeUnlessItWouldThenEqualTheLimit(t *testing.T) {
	result := probe.Result{Result: window.Result{Windows: window.Series{{Length: 100_168_400 * time.Nanosecond}}}}
	requireVerdict(t, &result, 50*ms, model.Violated, "the longest was 100ms")
	requireVerdict(t, &result, 100*ms, model.Violated, "the longest was 100.168ms")
}
