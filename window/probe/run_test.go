package probe_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

const ms = time.Millisecond

func newCluster(t require.TestingT, options sim.Options) *sim.Cluster {
	cluster, err := sim.New(options)
	require.NoError(t, err)
	return cluster
}

// hooked is a client of a cluster that first passes each call to a hook, whose
// error fails the call.
type hooked struct {
	*sim.Client
	hook func(ctx context.Context, call, key string) error
}

func (h hooked) Put(ctx context.Context, key, value string) error {
	if err := h.hook(ctx, "put", key); err != nil {
		return err
	}
	return h.Client.Put(ctx, key, value)
}

func (h hooked) Get(ctx context.Context, key string) (string, bool, error) {
	if err := h.hook(ctx, "get", key); err != nil {
		return "", false, err
	}
	return h.Client.Get(ctx, key)
}

func (h hooked) Delete(ctx context.Context, key string) error {
	if err := h.hook(ctx, "delete", key); err != nil {
		return err
	}
	return h.Client.Delete(ctx, key)
}

// after returns a hook that calls fail once d has passed.
func after(d time.Duration, fail func(context.Context) error) func(context.Context, string, string) error {
	began := time.Now()
	return func(ctx context.Context, _, _ string) error {
		if time.Since(began) < d {
			return nil
		}
		return fail(ctx)
	}
}

// measure runs the probe, and checks that its log gives the same result.
func measure(ctx context.Context, t require.TestingT, writer probe.Store, zones []probe.Zone, options probe.Options) *probe.Result {
	var log bytes.Buffer
	options.Log = &log
	result, err := probe.Run(ctx, writer, zones, options)
	require.NoError(t, err)
	replayed, err := probe.ReadLog(context.Background(), &log)
	require.NoError(t, err)
	require.Equal(t, result.Result, replayed.Result)
	require.Equal(t, result.Runs, replayed.Runs)
	return result
}

func requireVerdict(t *testing.T, r *probe.Result, limit time.Duration, want model.Verdict, because string) {
	t.Helper()
	verdict, reason := r.Judge(limit)
	require.Equal(t, want, verdict, reason)
	require.Contains(t, reason, because)
}

func TestAKnownLagIsMeasuredToTheGapBetweenStaggeredReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(300 * ms)})
		var last probe.Progress
		result := measure(t.Context(), t, cluster.ClientAt(0), []probe.Zone{{Name: "primary"}, {Name: "replica", Store: cluster.ClientAt(1)}},
			probe.Options{OnProgress: func(p probe.Progress) { last = p }})

		require.Len(t, result.Windows, 10)
		for _, w := range result.Windows {
			require.False(t, w.Unfinished)
			require.True(t, 300*ms-10*ms/4 <= w.Length && w.Length < 300*ms, w.Length)
		}
		require.Equal(t, []float64{0, 1}, []float64{result.Zones[0].SlowestShare, result.Zones[1].SlowestShare})
		require.Equal(t, 1.0, result.Availability())
		require.Zero(t, result.NotMonotonic)
		for _, span := range result.Freshness {
			if span.From >= 300*ms {
				require.Equal(t, 1.0, span.Chance(), span)
			} else if span.Reads >= 40 { // half of the readers read the primary
				require.InDelta(t, 0.5, span.Chance(), 0.01, span)
			}
		}
		require.True(t, last.Settling)
		require.Equal(t, result.Windows[last.Latest.Version-1], last.Latest)
		requireVerdict(t, result, 300*ms, model.OK, "the longest of 10 windows was 299ms")
		requireVerdict(t, result, 200*ms, model.Violated, "10 of 10 windows exceeded 200ms")
	})
}

func TestAWindowShorterThanThePollIntervalIsSeenSomeOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(3 * ms)})
		result := measure(t.Context(), t, cluster.ClientAt(0), []probe.Zone{{Store: cluster.ClientAt(1), Readers: 1}}, probe.Options{Writes: 100, Interval: 50 * ms})
		require.InDelta(t, 0.3, result.Zones[0].SlowestShare, 0.03)
	})
}

func TestTheObservedWindowNeverExceedsTheTrueOneAndIsZeroWithOverlappingQuorums(t *testing.T) {
	var positive, overlapping int
	proptest.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 5).Draw(t, "replicas")
		options := sim.Options{
			Replicas: n, ReadQuorum: rapid.IntRange(1, n).Draw(t, "r"), WriteQuorum: rapid.IntRange(1, n).Draw(t, "w"),
			Lag:     rapid.SampledFrom([]sim.Lag{sim.ConstantLag(30 * ms), sim.RandomLag(0, 150*ms), sim.SawtoothLag(0, 150*ms, 3)}).Draw(t, "lag"),
			Latency: time.Duration(rapid.IntRange(0, 25).Draw(t, "latency")) * ms,
			Routing: rapid.SampledFrom([]sim.Routing{sim.Random, sim.Sticky}).Draw(t, "routing"),
			Causal:  rapid.Bool().Draw(t, "causal"), Seed: rapid.Uint64().Draw(t, "seed"),
		}
		readers := rapid.IntRange(1, 4).Draw(t, "readers")
		rapid.SyncTest(t, func(t *rapid.T) {
			cluster := newCluster(t, options)
			var zones []probe.Zone
			for range readers {
				zones = append(zones, probe.Zone{Store: cluster.Client(), Readers: 1})
			}
			result := measure(context.Background(), t, cluster.Client(), zones, probe.Options{Writes: 6, Interval: 50 * ms})
			time.Sleep(time.Second)
			truth := cluster.Windows(result.Runs[0].Key)[1:] // the first write created the key
			require.Len(t, truth, len(result.Windows))
			for i, w := range result.Windows {
				observed := w.From(window.Ack).Duration
				require.LessOrEqual(t, observed, truth[i].Length)
				if options.ReadQuorum+options.WriteQuorum > n {
					require.Equal(t, window.Length{}, w.From(window.Ack))
					overlapping++
				} else if observed > 0 {
					positive++
				}
			}
		})
	})
	require.Positive(t, positive)
	require.Positive(t, overlapping)
}

func TestASawtoothInTheStoreComesOutAsAPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.SawtoothLag(time.Second, 11*time.Second, 9)})
		result := measure(t.Context(), t, cluster.Client(), []probe.Zone{{Readers: 3}}, probe.Options{Duration: 10 * time.Minute, Interval: 10 * time.Second, Poll: 200 * ms})
		require.Len(t, result.Windows, 60)
		phases := result.Windows.Phases(window.Start)
		require.Len(t, phases, 1)
		require.InDelta(t, 9, phases[0].Period, 0.01)
		require.Positive(t, result.NotMonotonic)
	})
}

func TestAReplicaThatIsCutOffGivesUnfinishedWindows(t *testing.T) {
	for name, reader := range map[string]func(*sim.Cluster) *sim.Client{
		"read directly":          func(c *sim.Cluster) *sim.Client { return c.ClientAt(2) },
		"behind a load balancer": (*sim.Cluster).Client,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := newCluster(t, sim.Options{})
				cluster.Partition(2)
				result := measure(t.Context(), t, cluster.ClientAt(0), []probe.Zone{{Store: reader(cluster)}}, probe.Options{Writes: 3})
				for _, w := range result.Windows {
					require.True(t, w.Unfinished)
					require.Greater(t, w.Length, 4900*ms)
				}
				require.Zero(t, result.Errors())
				requireVerdict(t, result, time.Hour, model.Violated, "3 of 3 windows did not finish")
			})
		})
	}
}

func TestErrorsAndHungCallsLowerAvailability(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, release := newCluster(t, sim.Options{}), make(chan struct{})
		defer close(release)
		var hung, puts atomic.Int32
		result := measure(t.Context(), t,
			hooked{cluster.ClientAt(0), func(_ context.Context, call, _ string) error {
				if call == "put" && puts.Add(1) == 2 {
					return errors.New("disk full")
				}
				return nil
			}},
			[]probe.Zone{
				{Name: "deaf", Readers: 1, Store: hooked{cluster.Client(), after(2500*ms, func(context.Context) error { hung.Add(1); <-release; return nil })}},
				{Name: "dead", Readers: 1, Store: hooked{cluster.Client(), after(2500*ms, func(context.Context) error { return errors.New("refused") })}},
				{Name: "well", Readers: 1},
			},
			probe.Options{Writes: 4, Timeout: 100 * ms})

		require.EqualValues(t, 1, result.FailedWrites)
		require.Equal(t, []bool{false, false, true}, []bool{result.Windows[0].Unfinished, result.Windows[1].Unfinished, result.Windows[2].Unfinished})
		dead, deaf, well := result.Zones[0], result.Zones[1], result.Zones[2]
		require.InDelta(t, 2.5/8, dead.Availability(), 0.01)
		require.InDelta(t, 50, deaf.FailedReads, 5)
		require.EqualValues(t, 16, hung.Load(), "hung calls pile up only so far")
		require.Equal(t, 1.0, well.Availability())
		require.ElementsMatch(t, []probe.Failure{{"", "disk full"}, {"dead", "refused"}, {"deaf", "no answer in 100ms"}}, result.Runs[0].Failures)
	})
}

func TestARunWithNoAcknowledgedWriteIsUnknown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{})
		writer := hooked{cluster.Client(), after(1, func(context.Context) error { return errors.New("gone") })}
		result := measure(t.Context(), t, writer, []probe.Zone{{Store: cluster.Client()}}, probe.Options{Writes: 2})
		requireVerdict(t, result, time.Hour, model.Unknown, "no write was acknowledged")
		require.Equal(t, "gone", result.Runs[0].KeyLeft)
	})
}

func TestEachRunTouchesOneKeyOfItsOwnAndDeletesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var keys sync.Map
		store := hooked{newCluster(t, sim.Options{}).Client(), func(_ context.Context, _, key string) error {
			keys.Store(key, true)
			return nil
		}}
		var want, touched []string
		for range 2 {
			run := measure(t.Context(), t, store, nil, probe.Options{Writes: 1}).Runs[0]
			_, found, err := store.Get(t.Context(), run.Key)
			require.NoError(t, err)
			require.False(t, found)
			require.Empty(t, run.KeyLeft)
			want = append(want, run.Key)
		}
		for key := range keys.Range {
			touched = append(touched, key.(string))
		}
		require.ElementsMatch(t, want, touched)

		withoutDelete := struct{ probe.Store }{store}
		require.Contains(t, measure(t.Context(), t, withoutDelete, nil, probe.Options{Writes: 1}).Runs[0].KeyLeft, "no Delete")
	})
}

func TestCancellingGivesTheResultSoFarWithinASecond(t *testing.T) {
	for _, storeHangs := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			began, release := time.Now(), make(chan struct{})
			defer close(release)
			ctx, cancel := context.WithTimeout(t.Context(), 3500*ms)
			defer cancel()
			store := hooked{newCluster(t, sim.Options{}).Client(), after(2900*ms, func(context.Context) error {
				if storeHangs {
					<-release
				}
				return nil
			})}
			result := measure(ctx, t, store, nil, probe.Options{Duration: time.Hour})
			require.Less(t, time.Since(began), 4500*ms)
			require.GreaterOrEqual(t, len(result.Windows), 3)
			require.Zero(t, result.Errors())
			require.Equal(t, probe.Interrupted, result.Runs[0].Ending)
			require.Equal(t, storeHangs, result.Runs[0].KeyLeft != "")
			requireVerdict(t, result, time.Hour, model.Unknown, "did not complete")
		})
	}
}

// foreign answers every read with a page of its own.
type foreign struct{ probe.Store }

func (foreign) Get(context.Context, string) (string, bool, error) { return "<html>7", true, nil }

func TestAStoreThatRefusesFailsTheRunAtOnceAndLeavesNoKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, began, denied := newCluster(t, sim.Options{Replicas: 1}), time.Now(), errors.New("wrong password")
		refusing := hooked{cluster.Client(), after(0, func(context.Context) error { return denied })}

		result, err := probe.Run(t.Context(), refusing, nil, probe.Options{})
		require.Nil(t, result)
		require.EqualError(t, err, "the store cannot be written: wrong password")
		_, err = probe.Run(t.Context(), cluster.Client(), []probe.Zone{{}, {Name: "eu", Store: refusing}}, probe.Options{})
		require.ErrorIs(t, err, denied)
		require.ErrorContains(t, err, `zone "eu" cannot be read`)
		_, err = probe.Run(t.Context(), cluster.Client(), []probe.Zone{{Store: foreign{}}}, probe.Options{})
		require.ErrorContains(t, err, "7 bytes that this run did not write")

		require.Zero(t, time.Since(began))
		log := cluster.ApplyLog()
		require.Len(t, log, 4)
		require.True(t, log[1].Deleted && log[3].Deleted)
	})
}

// A fullDisk takes so many bytes.
type fullDisk struct{ room int }

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.room -= len(p); d.room < 0 {
		return 0, errors.New("no space left")
	}
	return len(p), nil
}

func TestALogThatCannotBeWrittenCostsNoResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newCluster(t, sim.Options{}).Client()
		result, err := probe.Run(t.Context(), store, nil, probe.Options{Log: &fullDisk{2000}})
		require.EqualError(t, err, "the log is incomplete: no space left")
		require.Len(t, result.Windows, 10)

		_, err = probe.Run(t.Context(), store, nil, probe.Options{Log: &fullDisk{}})
		require.EqualError(t, err, "the log cannot be written: no space left")
	})
}

// A writeCounter counts the write records of a log.
type writeCounter struct{ atomic.Int32 }

func (c *writeCounter) Write(p []byte) (int, error) {
	c.Add(int32(bytes.Count(p, []byte(`{"write"`))))
	return len(p), nil
}

func TestTheLogIsWrittenAsTheRunGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log writeCounter
		var writes []int32
		_, err := probe.Run(t.Context(), newCluster(t, sim.Options{}).Client(), nil, probe.Options{Writes: 3, Log: &log, OnProgress: func(probe.Progress) {
			writes = append(writes, log.Load())
		}})
		require.NoError(t, err)
		require.Equal(t, []int32{1, 2, 3}, slices.Compact(writes))
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	store := newCluster(t, sim.Options{}).Client()
	for cause, options := range map[string]probe.Options{
		"writes is -1": {Writes: -1}, "interval is -1ns": {Interval: -1}, "at least 100µs": {Poll: 1},
		"buffer is -1": {Buffer: -1}, "keep is -1": {Keep: -1}, "ten years": {Settle: 1 << 62},
	} {
		_, err := probe.Run(t.Context(), store, nil, options)
		require.ErrorContains(t, err, cause)
	}
	for cause, zone := range map[string]probe.Zone{
		"has -1 readers": {Readers: -1}, "more than 10,000": {Readers: 10_001}, "longer than": {Name: fmt.Sprintf("%2000s", "")},
	} {
		_, err := probe.Run(t.Context(), store, []probe.Zone{zone}, probe.Options{})
		require.ErrorContains(t, err, cause)
	}
	_, err := probe.Run(t.Context(), nil, nil, probe.Options{})
	require.ErrorContains(t, err, "no store")
}
