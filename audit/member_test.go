package audit_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

var names = []string{"ann", "bob", "cy"}

// A running is a member whose Run is under way.
type running struct {
	*audit.Member
	stop func()

	mu      sync.Mutex
	results []audit.Result
	errors  []error
}

func start(t testing.TB, members []string, name string, options audit.Options) *running {
	group, err := audit.NewGroup(members, options)
	require.NoError(t, err)
	r := new(running)
	r.Member, err = group.Join(name, audit.MemberOptions{
		OnResult: func(result audit.Result) { r.mu.Lock(); defer r.mu.Unlock(); r.results = append(r.results, result) },
		OnError:  func(err error) { r.mu.Lock(); defer r.mu.Unlock(); r.errors = append(r.errors, err) },
	})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- r.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		require.ErrorIs(t, <-done, context.Canceled)
	})
	t.Cleanup(r.stop)
	return r
}

func (r *running) seen() ([]audit.Result, []error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.results, r.errors
}

func startAll(t testing.TB, options audit.Options) []*running {
	options.Bus = memory.NewBus(memory.Options{})
	var all []*running
	for _, name := range names {
		all = append(all, start(t, names, name, options))
	}
	return all
}

func newCluster(t testing.TB, options sim.Options) *sim.Cluster {
	options.DiscardApplyLog = true
	cluster, err := sim.New(options)
	require.NoError(t, err)
	return cluster
}

// work has each member make calls on five keys, 10 ms apart, and returns their number.
func work(cluster *sim.Cluster, members []*running, calls int) uint64 {
	var all sync.WaitGroup
	for i, m := range members {
		store, random := m.User().Wrap(cluster.Client()), rand.New(rand.NewPCG(uint64(i), 1))
		all.Go(func() {
			for range calls {
				time.Sleep(10 * time.Millisecond)
				if key := fmt.Sprint("k", random.IntN(5)); random.IntN(3) == 0 {
					_ = store.Put(context.Background(), key, "v")
				} else {
					_, _, _ = store.Get(context.Background(), key)
				}
			}
		})
	}
	all.Wait()
	return uint64(calls * len(members))
}

func TestCausalStoreIsBlamedOnlyWithBarriers(t *testing.T) {
	for barriers, want := range map[bool]model.Verdict{false: model.OK, true: model.Violated} {
		for seed := range uint64(6) {
			synctest.Test(t, func(t *testing.T) {
				members := startAll(t, audit.Options{Interval: 200 * time.Millisecond, Barriers: barriers})
				work(newCluster(t, sim.Options{
					Causal: true, Seed: seed, Routing: sim.Routing(seed % 2), Lag: sim.RandomLag(0, time.Second),
				}), members, 250)
				require.NoError(t, members[0].Sync(t.Context()))
				counts := members[0].Statement().Counts
				require.Equal(t, want, counts.Verdict(model.Causal), "%+v", counts)
				require.Zero(t, counts.Causal.Unknown)
			})
		}
	}
}

func TestAllMembersGetTheSameResultsFromAuditorsInTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		members := startAll(t, audit.Options{Interval: time.Second})
		calls := work(newCluster(t, sim.Options{Lag: sim.ConstantLag(100 * time.Millisecond)}), members, 650)
		require.NoError(t, members[1].Sync(t.Context()))
		synctest.Wait()

		results, _ := members[0].seen()
		require.Len(t, results, 7)
		listed := uint64(0)
		for i, r := range results {
			require.Equal(t, uint64(i+1), r.Round)
			require.Equal(t, names[i%3], r.Auditor)
			require.Empty(t, r.Missing)
			listed += uint64(len(r.Violations))
		}
		var local uot.Counters
		for i, m := range members {
			theirs, errs := m.seen()
			require.Equal(t, results, theirs)
			require.Empty(t, errs)
			c := m.User().Counters()
			require.Equal(t, c, results[6].Local[names[i]])
			local.ReadYourWrites, local.MonotonicReads = local.ReadYourWrites+c.ReadYourWrites, local.MonotonicReads+c.MonotonicReads
		}
		counts := members[2].Statement().Counts
		require.Equal(t, calls, counts.Operations)
		require.Equal(t, listed, counts.Causal.Violations)
		require.Equal(t, local.ReadYourWrites, counts.ReadYourWrites.Violations)
		require.Equal(t, local.MonotonicReads, counts.MonotonicReads.Violations)
		require.Positive(t, local.MonotonicReads)
		require.Zero(t, counts.Breaches, "nothing was promised")
	})
}

// A link is one member's connection to the bus, which a test can cut.
type link struct {
	*memory.Bus
	cut       atomic.Bool
	stillGoes atomic.Bool // while cut, what it publishes arrives all the same
}

func (l *link) Publish(ctx context.Context, topic string, message []byte) error {
	if !l.cut.Load() {
		return l.Bus.Publish(ctx, topic, message)
	}
	if l.stillGoes.Load() {
		_ = l.Bus.Publish(ctx, topic, message)
	}
	return errors.New("no route")
}

func (l *link) Consume(ctx context.Context, topic, consumer string, handle func([]byte) error) error {
	return l.Bus.Consume(ctx, topic, consumer, func(message []byte) error {
		if l.cut.Load() {
			return errors.New("no route")
		}
		return handle(message)
	})
}

func TestAMemberThatIsCutOffCostsNothing(t *testing.T) {
	for _, stillGoes := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			bus := memory.NewBus(memory.Options{})
			bobs := &link{Bus: bus}
			bobs.stillGoes.Store(stillGoes)
			members := []*running{
				start(t, names, "ann", audit.Options{Bus: bus, Interval: time.Second}),
				start(t, names, "bob", audit.Options{Bus: bobs, Interval: time.Second}),
				start(t, names, "cy", audit.Options{Bus: bus, Interval: time.Second}),
			}
			cluster := newCluster(t, sim.Options{})
			calls := work(cluster, members, 150)
			bobs.cut.Store(true)
			calls += work(cluster, members, 500)

			results, _ := members[0].seen()
			if last := results[len(results)-1]; !stillGoes {
				require.Equal(t, []string{"bob"}, last.Missing)
				require.Positive(t, last.Waiting)
			}
			_, errs := members[1].seen()
			require.ErrorContains(t, errs[0], "no route")

			bobs.cut.Store(false)
			time.Sleep(3 * time.Second)
			for _, m := range members {
				counts := m.Statement().Counts
				require.Equal(t, calls, counts.Operations)
				require.Equal(t, model.OK, counts.Verdict(model.Causal))
			}
		})
	}
}

func TestLinksThatComeAndGoLoseAndDoubleNothing(t *testing.T) {
	for seed := range uint64(10) {
		synctest.Test(t, func(t *testing.T) {
			bus, random := memory.NewBus(memory.Options{}), rand.New(rand.NewPCG(seed, 2))
			var members []*running
			var links []*link
			for i, name := range names {
				links = append(links, &link{Bus: bus})
				members = append(members, start(t, names, name, audit.Options{
					Bus: links[i], Interval: 100 * time.Millisecond, Barriers: seed%2 == 1,
					Weights: map[string]int{"ann": 3, "bob": 2, "cy": int(seed % 3)}, Seed: seed,
				}))
			}
			synctest.Wait()
			cluster := newCluster(t, sim.Options{Lag: sim.RandomLag(0, 100*time.Millisecond), Seed: seed})
			for range 30 {
				l := links[random.IntN(3)]
				l.cut.Store(random.IntN(2) == 0)
				l.stillGoes.Store(random.IntN(2) == 0)
				work(cluster, members, 1+random.IntN(15))
			}
			for _, l := range links {
				l.cut.Store(false)
			}
			time.Sleep(time.Second)

			var reads, ownWritesMissed uint64
			for _, m := range members {
				reads, ownWritesMissed = reads+m.User().Counters().Reads, ownWritesMissed+m.User().Counters().ReadYourWrites
			}
			for _, m := range members {
				counts, listed := m.Statement().Counts, uint64(0)
				results, _ := m.seen()
				for _, r := range results {
					listed += uint64(len(r.Violations))
				}
				require.Equal(t, reads, counts.Reads)
				require.Equal(t, audit.Tally{Violations: ownWritesMissed}, counts.ReadYourWrites)
				require.Equal(t, audit.Tally{Violations: listed}, counts.Causal)
				require.Positive(t, listed)
			}
		})
	}
}

func TestMembersThatStopAndStartAgainCarryOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		options := audit.Options{Bus: memory.NewBus(memory.Options{}), Interval: time.Second}
		cluster := newCluster(t, sim.Options{})
		calls := uint64(0)
		var members []*running
		for range 3 {
			for _, m := range members {
				m.stop() // in mid-round, with nobody left to audit
			}
			members = nil
			for _, name := range names {
				members = append(members, start(t, names, name, options))
			}
			calls += work(cluster, members, 250)
		}
		results, _ := members[0].seen()
		require.Len(t, results, 2, "old results are not told again")

		members[1].stop()
		members[2].stop()
		before := time.Now()
		require.NoError(t, members[0].Sync(t.Context()))
		require.Less(t, time.Since(before), 3*options.Interval)
		counts := members[0].Statement().Counts
		require.Equal(t, calls, counts.Operations)
		require.Equal(t, model.OK, counts.Verdict(model.Causal))
		require.ErrorContains(t, members[1].Sync(t.Context()), "has stopped")
		require.ErrorContains(t, members[1].Run(t.Context()), "twice")
	})
}

func TestBusyMembersStartRoundsEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		members := startAll(t, audit.Options{Interval: time.Hour, MaxRecords: 400})
		calls := work(newCluster(t, sim.Options{}), members, 1000)
		require.NoError(t, members[0].Sync(t.Context()))
		counts := members[0].Statement().Counts
		require.Equal(t, calls, counts.Operations)
		require.Equal(t, model.OK, counts.Verdict(model.Causal))
	})
}

func TestMalformedMessagesAndOtherSettingsAreReportedAndSkipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := memory.NewBus(memory.Options{})
		ann := start(t, names[:1], "ann", audit.Options{Bus: bus, Name: "shop"})
		synctest.Wait()
		require.NoError(t, bus.Publish(t.Context(), "audit/shop", []byte("hello")))
		start(t, names[:2], "bob", audit.Options{Bus: bus, Name: "shop"})
		start(t, names[:1], "ann", audit.Options{Bus: bus, Name: "bank"}).User().Send()
		calls := work(newCluster(t, sim.Options{}), []*running{ann}, 20)
		require.NoError(t, ann.Sync(t.Context()))

		_, errs := ann.seen()
		require.Len(t, errs, 2)
		require.ErrorContains(t, errs[0], "skipped a message of 5 bytes: damaged encoding")
		require.ErrorContains(t, errs[1], "from a group with other members")
		require.Equal(t, calls, ann.Statement().Counts.Operations)
	})
}

// hungStore never answers, whatever the context.
type hungStore struct {
	uot.Store
	release chan struct{}
}

func (s hungStore) Put(context.Context, string, string) error { <-s.release; return nil }

func TestRunStopsWhileACallOnTheStoreHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		members := startAll(t, audit.Options{Barriers: true, Interval: time.Second})
		store := hungStore{release: make(chan struct{})}
		defer close(store.release)
		go func() { _ = members[1].User().Wrap(store).Put(context.Background(), "k", "v") }()
		time.Sleep(5 * time.Second)
		results, _ := members[0].seen()
		require.Equal(t, []string{"bob"}, results[len(results)-1].Missing)

		before := time.Now()
		members[1].stop()
		require.Less(t, time.Since(before), time.Second)
	})
}

type brokenBus struct{ audit.Bus }

func (brokenBus) Consume(context.Context, string, string, func([]byte) error) error {
	return errors.New("permission denied")
}

func TestRunReturnsTheErrorOfABusThatFailsForGood(t *testing.T) {
	group, err := audit.NewGroup(names, audit.Options{Bus: brokenBus{new(memory.Bus)}})
	require.NoError(t, err)
	member, err := group.Join("ann", audit.MemberOptions{})
	require.NoError(t, err)
	require.ErrorContains(t, member.Run(t.Context()), "permission denied")
}

// A slowBus takes its time over each message that it delivers.
type slowBus struct {
	*memory.Bus
	delay time.Duration
}

func (b slowBus) Consume(ctx context.Context, topic, consumer string, handle func([]byte) error) error {
	return b.Bus.Consume(ctx, topic, consumer, func(message []byte) error {
		time.Sleep(b.delay)
		return handle(message)
	})
}

func TestRoundsSlowDownToThePaceOfTheBus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The four messages of a round take twice its interval.
		options := audit.Options{Bus: slowBus{memory.NewBus(memory.Options{}), 50 * time.Millisecond}, Interval: 100 * time.Millisecond}
		var members []*running
		for _, name := range names {
			members = append(members, start(t, names, name, options))
		}
		time.Sleep(time.Minute)
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		members[0].User().Send()
		require.NoError(t, members[0].Sync(ctx), "no backlog has built up")

		members[1].stop()
		ctx, cancel = context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		require.NoError(t, start(t, names, "bob", options).Sync(ctx), "a member that restarts catches up")
	})
}
