package audit_test

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

// A scriptedStore has one key. It returns the version that the test asks for.
type scriptedStore struct {
	versions []string
	show     int
	latency  time.Duration
}

func (s *scriptedStore) Put(_ context.Context, _, value string) error {
	time.Sleep(s.latency)
	s.versions = append(s.versions, value)
	return nil
}

func (s *scriptedStore) Get(context.Context, string) (string, bool, error) {
	time.Sleep(s.latency)
	return s.versions[s.show], true, nil
}

func TestStatementListsBreachesCompensationAndCost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		members := startAll(t, audit.Options{SLA: audit.SLA{
			Models: []model.Model{model.ReadYourWrites}, MaxStaleTime: 5 * time.Second,
			ReplicaDelay: 300 * time.Millisecond, NetworkDelay: 200 * time.Millisecond,
			Prices: has.Prices{Compensation: 5, Read: 0.1},
		}})
		ctx, store := t.Context(), new(scriptedStore)
		ann, bob := members[0].User().Wrap(store), members[1].User().Wrap(store)
		read := func(as uot.Store, version int, latency time.Duration) {
			time.Sleep(time.Millisecond)
			store.show, store.latency = version, latency
			_, _, err := as.Get(ctx, "cart")
			require.NoError(t, err)
			store.latency = 0
		}
		for _, wait := range []time.Duration{0, 6 * time.Second, time.Second} {
			time.Sleep(wait)
			require.NoError(t, ann.Put(ctx, "cart", "v"))
		}
		read(bob, 2, 500*time.Millisecond) // just in time
		read(bob, 1, 0)                    // not monotonic, which was not promised, and stale by 1 s
		read(bob, 0, 0)                    // the same, but stale by 7 s
		read(ann, 1, 0)                    // not her own write
		read(ann, 2, 501*time.Millisecond) // late
		read(ann, 0, time.Second)          // all three: one breach

		store.show = 2
		limited, cancel := context.WithTimeout(ctx, 2500*time.Millisecond)
		defer cancel()
		always, err := has.New(has.Always, has.Options{})
		require.NoError(t, err)
		require.ErrorIs(t, members[2].AuditReads(limited, store, audit.ReadOptions{Scheduler: always, Keys: []string{"cart"}}), context.DeadlineExceeded)

		require.NoError(t, members[2].Sync(ctx))
		require.Equal(t, `12 operations audited in 2 rounds, with 9 reads
read-your-writes  violated  2 violations, 0 unknown
monotonic-reads   violated  3 violations, 0 unknown
causal            violated  4 violations, 0 unknown
breaches          4 (of a model 2, too stale 2, late 2)
compensation      20.00
cost of auditing  0.30 for 3 reads
profit            19.70
  2000-01-01T00:00:07.503Z bob read the write ann@LIFE.1 from "cart": stale by 7s and 2 operations
  2000-01-01T00:00:07.504Z ann read the write ann@LIFE.2 from "cart": violates read-your-writes
  2000-01-01T00:00:07.505Z ann read the write ann@LIFE.3 from "cart": took 501ms
  2000-01-01T00:00:08.007Z ann read the write ann@LIFE.1 from "cart": violates read-your-writes; stale by 7s and 2 operations; took 1s
`, regexp.MustCompile(`@\w+\.`).ReplaceAllString(members[2].Statement().String(), "@LIFE."))
	})
}

func TestStalenessByOperationsIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ann := startAll(t, audit.Options{SLA: audit.SLA{MaxStaleOperations: 2}})[0]
		store := new(scriptedStore)
		client := ann.User().Wrap(store)
		for range 4 {
			require.NoError(t, client.Put(t.Context(), "k", "v"))
		}
		for store.show = range 4 {
			_, _, _ = client.Get(t.Context(), "k")
		}
		require.NoError(t, ann.Sync(t.Context()))
		statement := ann.Statement()
		require.Equal(t, uint64(3), statement.Counts.Causal.Violations)
		require.Len(t, statement.Breaches, 1)
		require.Equal(t, int64(3), statement.Breaches[0].Staleness.Operations)
	})
}

// A spy is a scheduler that notes what it is told.
type spy struct {
	gaps []int
	told []bool
}

func (s *spy) Next(revealed bool) int {
	s.told = append(s.told, revealed)
	return s.gaps[len(s.told)-1]
}

// A getter is a store that can only be read.
type getter func(ctx context.Context, key string) (string, bool, error)

func (g getter) Get(ctx context.Context, key string) (string, bool, error) { return g(ctx, key) }

func TestAuditingReadsFollowTheSchedulerAndFeedItBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ann := startAll(t, audit.Options{SLA: audit.SLA{NetworkDelay: 2 * time.Second}})[0]
		cluster := newCluster(t, sim.Options{Lag: sim.ConstantLag(3500 * time.Millisecond)})
		require.NoError(t, ann.User().Wrap(cluster.ClientAt(0)).Put(t.Context(), "b", "v"))

		began := time.Now()
		var reads []string
		store := getter(func(ctx context.Context, key string) (string, bool, error) {
			reads = append(reads, key+" "+time.Since(began).String())
			if len(reads) == 5 {
				<-ctx.Done()
				return "", false, errors.New("hung")
			}
			return cluster.ClientAt(1).Get(ctx, key)
		})
		scheduler := &spy{gaps: []int{1, 2, 1, 4, 1, 1, 1, 0}}
		err := ann.AuditReads(t.Context(), store, audit.ReadOptions{Scheduler: scheduler, Keys: []string{"a", "b"}, Timeout: 5 * time.Second})
		require.ErrorContains(t, err, "gap of 0")
		require.Equal(t, []string{"a 0s", "b 2s", "b 3s", "b 7s", "a 8s", "a 13s", "b 14s"}, reads)
		require.Equal(t, []bool{false, false, true, true, false, true, false, false}, scheduler.told)

		require.NoError(t, ann.Sync(t.Context()))
		counts := ann.Statement().Counts
		require.Equal(t, []uint64{7, 2, 1}, []uint64{counts.AuditingReads, counts.ReadYourWrites.Violations, counts.Late})
		_, errs := ann.seen()
		require.ErrorContains(t, errors.Join(errs...), `auditing read of "a" failed: hung`)
	})
}

func TestAuditingReadsByDefaultWatchTheLastKeyWrittenAndSlowDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ann := startAll(t, audit.Options{Interval: time.Hour})[0]
		client := newCluster(t, sim.Options{}).Client()
		var keys []string
		ctx, cancel := context.WithTimeout(t.Context(), 1000*time.Second)
		defer cancel()
		go func() {
			time.Sleep(5 * time.Second)
			_ = ann.User().Wrap(client).Put(ctx, "cart", "v")
		}()
		require.Error(t, ann.AuditReads(ctx, getter(func(ctx context.Context, key string) (string, bool, error) {
			keys = append(keys, key)
			return client.Get(ctx, key)
		}), audit.ReadOptions{}))
		require.InDelta(t, 200, len(keys), 150)
		require.Equal(t, []string{"cart"}, slices.Compact(keys))
	})
}
