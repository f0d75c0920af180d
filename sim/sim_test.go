package sim_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/sim"
)

const ms = time.Millisecond

func newCluster(t require.TestingT, options sim.Options) *sim.Cluster {
	cluster, err := sim.New(options)
	require.NoError(t, err)
	return cluster
}

func get(t require.TestingT, client *sim.Client, key string) string {
	value, _, err := client.Get(context.Background(), key)
	require.NoError(t, err)
	return value
}

// A world is a cluster with random options on a clock of its own.
type world struct {
	*sim.Cluster
	options sim.Options
	now     time.Time
	clients []*sim.Client
}

func drawWorld(t *rapid.T, adjust func(*sim.Options)) *world {
	w := &world{now: time.Unix(0, 0)}
	n := rapid.IntRange(1, 5).Draw(t, "replicas")
	w.options = sim.Options{
		Replicas:    n,
		ReadQuorum:  rapid.IntRange(1, n).Draw(t, "r"),
		WriteQuorum: rapid.IntRange(1, n).Draw(t, "w"),
		Lag:         rapid.SampledFrom([]sim.Lag{sim.ConstantLag(40 * ms), sim.RandomLag(0, 90*ms), sim.SawtoothLag(0, 90*ms, 4)}).Draw(t, "lag"),
		Routing:     rapid.SampledFrom([]sim.Routing{sim.Random, sim.Sticky}).Draw(t, "routing"),
		Causal:      rapid.Bool().Draw(t, "causal"),
		Seed:        rapid.Uint64().Draw(t, "seed"),
		Now:         func() time.Time { return w.now },
	}
	adjust(&w.options)
	w.Cluster = newCluster(t, w.options)
	for range 4 {
		w.clients = append(w.clients, w.Client())
	}
	return w
}

// play lets time pass, partitions and heals the cluster, and between those asks
// for a write of a unique value or for a read.
func (w *world) play(put func(user int, key, value string), get func(user int, key string)) {
	random := rand.New(rand.NewPCG(w.options.Seed, 99))
	for step := range 120 {
		w.now = w.now.Add(time.Duration(random.IntN(8)) * ms)
		user, key := random.IntN(len(w.clients)), strconv.Itoa(random.IntN(3))
		switch dice := random.IntN(40); {
		case dice == 0:
			w.Partition(random.IntN(w.options.Replicas), random.IntN(w.options.Replicas))
		case dice < 3:
			w.Heal()
		case dice < 16:
			put(user, key, "v"+strconv.Itoa(step))
		default:
			get(user, key)
		}
	}
}

func TestOverlappingQuorumsReturnTheLastWrite(t *testing.T) {
	var stale, refused int
	proptest.Check(t, func(t *rapid.T) {
		w, last := drawWorld(t, func(*sim.Options) {}), map[string]string{}
		w.play(func(user int, key, value string) {
			if err := w.clients[user].Put(t.Context(), key, value); err != nil {
				require.ErrorIs(t, err, sim.ErrUnavailable)
				refused++
				return
			}
			last[key] = value
		}, func(user int, key string) {
			if value, _, err := w.clients[user].Get(t.Context(), key); err == nil && value != last[key] {
				require.LessOrEqual(t, w.options.ReadQuorum+w.options.WriteQuorum, w.options.Replicas)
				stale++
			}
		})
	})
	require.Positive(t, stale)
	require.Positive(t, refused)
}

func TestEveryWriteIsAppliedOnceEverywhereAndReplicasConverge(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		w, last, writes := drawWorld(t, func(*sim.Options) {}), map[string]string{}, 0
		w.play(func(user int, key, value string) {
			if w.clients[user].Put(t.Context(), key, value) == nil {
				last[key] = value
				writes++
			}
		}, func(user int, key string) { _, _, _ = w.clients[user].Get(t.Context(), key) })
		w.Heal()
		w.now = w.now.Add(time.Second)

		log, distinct := w.ApplyLog(), map[[2]uint64]bool{}
		for i, apply := range log {
			distinct[[2]uint64{uint64(apply.Replica), apply.Version}] = true
			require.False(t, apply.Time.Before(log[max(0, i-1)].Time))
		}
		require.Len(t, log, writes*w.options.Replicas)
		require.Len(t, distinct, len(log))
		for replica := range w.options.Replicas {
			for key, value := range last {
				require.Equal(t, value, get(t, w.ClientAt(replica), key))
			}
		}
	})
}

func TestTheApplyLogExplainsEveryRead(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		w := drawWorld(t, func(o *sim.Options) { o.ReadQuorum = 1 })
		w.play(func(user int, key, value string) {
			_ = w.clients[user].Put(t.Context(), key, value)
		}, func(user int, key string) {
			replica, newest := user%w.options.Replicas, sim.Apply{}
			for _, apply := range w.ApplyLog() {
				if apply.Replica == replica && apply.Key == key && apply.Version > newest.Version {
					newest = apply
				}
			}
			require.Equal(t, newest.Value, get(t, w.ClientAt(replica), key))
		})
	})
}

func TestTheSeedDecidesARun(t *testing.T) {
	run := func(seed uint64) []sim.Apply {
		now := time.Unix(0, 0)
		cluster := newCluster(t, sim.Options{Lag: sim.RandomLag(0, 50*ms), Seed: seed, Now: func() time.Time { return now }})
		client := cluster.Client()
		for range 20 {
			require.NoError(t, client.Put(t.Context(), "k", "v"))
			now = now.Add(10 * ms)
		}
		return cluster.ApplyLog()
	}
	require.Equal(t, run(1), run(1))
	require.NotEqual(t, run(1), run(2))
}

func TestAPartitionHoldsWritesUntilItHeals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(time.Second), Routing: sim.Sticky})
		first, second, third := cluster.Client(), cluster.Client(), cluster.Client()
		require.NoError(t, first.Put(t.Context(), "k", "v"))
		cluster.Partition(2)
		time.Sleep(time.Hour)
		require.Equal(t, "v", get(t, second, "k"))
		require.Empty(t, get(t, third, "k"))
		cluster.Heal()
		require.Equal(t, "v", get(t, third, "k"))
		log := cluster.ApplyLog()
		require.Equal(t, time.Second, log[1].Time.Sub(log[0].Time))
		require.Equal(t, time.Hour, log[2].Time.Sub(log[0].Time))
	})
}

func TestADeletionReplicatesLikeAWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(time.Second), DiscardApplyLog: true})
		near, far := cluster.ClientAt(0), cluster.ClientAt(1)
		require.NoError(t, near.Put(t.Context(), "k", ""))
		time.Sleep(time.Second)
		require.NoError(t, near.Delete(t.Context(), "k"))
		for _, want := range []bool{true, false} {
			_, found, err := far.Get(t.Context(), "k")
			require.NoError(t, err)
			require.Equal(t, want, found)
			time.Sleep(time.Second)
		}
		require.Empty(t, cluster.ApplyLog())
	})
}

func TestAWriteThatTimesOutOnItsWayBackHasLanded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := newCluster(t, sim.Options{Latency: 100 * ms}).ClientAt(0)
		for timeout, want := range map[time.Duration]string{40 * ms: "", 60 * ms: "v"} {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			require.ErrorIs(t, client.Put(ctx, timeout.String(), "v"), context.DeadlineExceeded)
			cancel()
			require.Equal(t, want, get(t, client, timeout.String()))
		}
	})
}

func TestUnavailableMeansNotApplied(t *testing.T) {
	var refusal interface{ NotApplied() bool }
	require.True(t, errors.As(sim.ErrUnavailable, &refusal) && refusal.NotApplied())
}

func TestLags(t *testing.T) {
	var teeth []time.Duration
	for n := range uint64(5) {
		teeth = append(teeth, sim.SawtoothLag(10*ms, 30*ms, 3)(n+1, nil))
	}
	require.Equal(t, []time.Duration{10 * ms, 20 * ms, 30 * ms, 10 * ms, 20 * ms}, teeth)

	random, drawn := rand.New(rand.NewPCG(1, 1)), map[time.Duration]bool{}
	for range 100 {
		drawn[sim.RandomLag(5, 3)(1, random)] = true
	}
	require.Equal(t, map[time.Duration]bool{3: true, 4: true, 5: true}, drawn)
}

func TestBadOptionsAreRefused(t *testing.T) {
	for cause, options := range map[string]sim.Options{
		"-1 replicas":       {Replicas: -1},
		"1001 replicas":     {Replicas: 1001},
		"read quorum of 4":  {ReadQuorum: 4},
		"write quorum of 2": {Replicas: 1, WriteQuorum: 2},
		"latency":           {Latency: -1},
		"routing":           {Routing: 7},
	} {
		_, err := sim.New(options)
		require.ErrorContains(t, err, cause)
	}
	require.PanicsWithValue(t, "sim: no replica 3 in a cluster of 3", func() { newCluster(t, sim.Options{}).ClientAt(3) })
}
