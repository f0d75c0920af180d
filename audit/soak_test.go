package audit_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

// BenchmarkSoak has four members make 10 million calls on MiniStorage, a quarter
// of them writes, and reports the least and the most that the process's live
// heap held after each million. Run it with -benchtime 1x.
func BenchmarkSoak(b *testing.B) {
	for _, s := range []soak{
		{name: "default", keys: 1000},
		{name: "barriers", keys: 1000, barriers: true},
		{name: "idle-member", keys: 1000, idle: true},
		{name: "keys-past-the-cap", keys: 50_000, maxRecords: 20_000},
	} {
		b.Run(s.name, func(b *testing.B) {
			for b.Loop() {
				s.run(b, 10_000_000)
			}
		})
	}
}

type soak struct {
	name             string
	keys, maxRecords int
	barriers, idle   bool
}

func (s soak) run(b *testing.B, calls int) {
	names := []string{"ann", "bob", "cy", "di"}
	if s.idle {
		names = append(names, "idle")
	}
	group, err := audit.NewGroup(names, audit.Options{Barriers: s.barriers, MaxRecords: s.maxRecords, Bus: memory.NewBus(memory.Options{})})
	require.NoError(b, err)
	clock := time.Now()
	cluster := newCluster(b, sim.Options{Lag: sim.RandomLag(0, 50*time.Millisecond), Now: func() time.Time { return clock }})

	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	var members []*audit.Member
	var stores []uot.Store
	for _, name := range names {
		m, err := group.Join(name, audit.MemberOptions{})
		require.NoError(b, err)
		running.Go(func() { _ = m.Run(ctx) })
		members, stores = append(members, m), append(stores, m.User().Wrap(cluster.Client()))
	}

	random := rand.New(rand.NewPCG(1, 1))
	var heaps []float64
	for call := 1; call <= calls; call++ {
		clock = clock.Add(time.Millisecond)
		if store, key := stores[call%4], fmt.Sprint("key", random.IntN(s.keys)); random.IntN(4) == 0 {
			err = store.Put(ctx, key, "value")
		} else {
			_, _, err = store.Get(ctx, key)
		}
		// A store in memory is faster than the audit, which real ones are not.
		if err == nil && call%5000 == 0 {
			err = members[call/5000%len(members)].Sync(ctx)
		}
		if err != nil {
			b.Fatal(err)
		}
		if call%(calls/10) == 0 {
			for _, m := range members {
				require.NoError(b, m.Sync(ctx))
			}
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heaps = append(heaps, float64(stats.HeapAlloc)/(1<<20))
		}
	}

	counts := members[0].Statement().Counts
	b.Logf("MiB after each tenth: %.1f", heaps)
	require.GreaterOrEqual(b, counts.Operations, uint64(calls))
	require.Less(b, slices.Min(heaps[7:]), 1.1*slices.Max(heaps[:3]), "the heap grows")
	b.ReportMetric(slices.Min(heaps), "least-MiB")
	b.ReportMetric(slices.Max(heaps), "most-MiB")
	b.ReportMetric(float64(counts.Causal.Violations), "violations")
	b.ReportMetric(float64(counts.Causal.Unknown), "unknown")
}
