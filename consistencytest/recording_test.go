package consistencytest_test

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/uot"
)

func TestWhatAnEarlierRunLeftIsOutOfSight(t *testing.T) {
	store := newMapStore()
	run := func(options consistencytest.Options, value string) string {
		return watch(t, func(s testing.TB) {
			r := consistencytest.New(s, options)
			alice := r.User("alice", consistencytest.Funcs(store.Put, store.Get))
			_, _, _ = alice.Get(s.Context(), "cart")
			_ = alice.Put(s.Context(), "cart", value)
			_, _, _ = alice.Get(s.Context(), "cart")
			r.Require()
		}).failure
	}
	require.Empty(t, run(consistencytest.Options{}, "1"))
	require.Empty(t, run(consistencytest.Options{}, "1"))
	require.Len(t, store.values, 2)

	asGiven := consistencytest.Options{Key: func(key string) string { return key }}
	require.Empty(t, run(asGiven, "1"))
	require.Contains(t, run(asGiven, "2"), "If the key held that value before the test")
}

func TestOnlyMadeUpKeysAreDeleted(t *testing.T) {
	store, calls := newMapStore(), 0
	got := inBubble(t, func(s testing.TB) {
		consistencytest.Require(s, consistencytest.Split(store, store))
		require.Empty(t, store.values, "before the caller closes its client")

		r := consistencytest.New(s, consistencytest.Options{Key: func(key string) string { calls++; return "own/" + key }})
		r.Run(consistencytest.Workload{Keys: 1}, store)
		consistencytest.New(s, consistencytest.Options{}).Run(consistencytest.Workload{}, store)
	})
	require.Empty(t, got.failure)
	require.Len(t, store.values, 1)
	require.Contains(t, store.values, "own/key1")
	require.Equal(t, 1, calls)
}

func TestACallThatIgnoresItsContextIsGivenUp(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		store, release := newMapStore(), make(chan struct{})
		r := consistencytest.New(s, consistencytest.Options{})
		alice := r.User("alice", store)
		stuck := r.User("alice", consistencytest.Funcs(func(ctx context.Context, key, value string) error {
			<-release
			return store.Put(ctx, key, value)
		}, store.Get))

		start := time.Now()
		require.ErrorIs(t, stuck.Put(s.Context(), "k", "late"), context.DeadlineExceeded)
		require.Equal(t, 5*time.Second, time.Since(start))
		require.NoError(t, alice.Put(s.Context(), "k", "next"))
		close(release)
		time.Sleep(time.Second)
		value, _, _ := alice.Get(s.Context(), "k")
		require.Equal(t, "late", value)
		require.Equal(t, uot.Unknown, r.History().At(0).Status)
		r.Require()
	})
	require.Empty(t, got.failure, "a write that timed out may land late")
	require.Contains(t, got.log.String(), `1 call of the store failed. First, alice tried to write "k": no answer within 5s`)
}

func TestAStoreThatHangsMidwayFailsSoon(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		store, start := newMapStore(), time.Now()
		hang := func(ctx context.Context) error {
			if time.Since(start) > 30*time.Millisecond {
				<-ctx.Done()
			}
			return ctx.Err()
		}
		defer func() { require.Less(t, time.Since(start), 16*time.Second) }()
		consistencytest.Require(s, consistencytest.Funcs(
			func(ctx context.Context, key, value string) error { _ = store.Put(ctx, key, value); return hang(ctx) },
			func(ctx context.Context, key string) (string, bool, error) {
				value, found, _ := store.Get(ctx, key)
				return value, found, hang(ctx)
			}))
	})
	require.Regexp(t, `unknown: user\d gave up after 3 timeouts in a row`, got.failure)
}

func TestACallThatEndsItsGoroutineIsAnError(t *testing.T) {
	store := consistencytest.Funcs(func(context.Context, string, string) error { runtime.Goexit(); return nil }, nil)
	err := consistencytest.New(t, consistencytest.Options{}).User("alice", store).Put(t.Context(), "k", "v")
	require.ErrorContains(t, err, "ended its goroutine")
}

func TestASeedDecidesWhatEachUserDoes(t *testing.T) {
	script := func(seed uint64) (done []string) {
		inBubble(t, func(s testing.TB) {
			r, store := consistencytest.New(s, consistencytest.Options{}), newMapStore()
			r.Run(consistencytest.Workload{Seed: seed, Operations: 20}, store)
			r.Run(consistencytest.Workload{Seed: seed, Operations: 20}, store)
			for _, op := range r.History().All() {
				if op.User == "user2" {
					done = append(done, op.Kind.String()+op.Key)
				}
			}
			r.Require() // which would fail if the second run repeated a value
			require.Len(t, done, 40)
		})
		return done
	}
	first := script(1)
	require.Equal(t, first, script(1))
	require.NotEqual(t, first, script(2))
	require.False(t, slices.Equal(first[:20], first[20:]))
}

func TestUsersTakeTheStoresInTurnForTheDuration(t *testing.T) {
	var calls [5]atomic.Int64
	got := inBubble(t, func(s testing.TB) {
		var stores []consistencytest.Store
		store := newMapStore()
		for i := range calls {
			stores = append(stores, consistencytest.Funcs(func(ctx context.Context, key, value string) error {
				calls[i].Add(1)
				return store.Put(ctx, key, value)
			}, store.Get))
		}
		start := time.Now()
		consistencytest.New(s, consistencytest.Options{}).Run(consistencytest.Workload{Duration: time.Minute, Pause: 100 * time.Millisecond, WriteShare: 0.5}, stores...)
		require.InDelta(t, time.Minute, time.Since(start), float64(150*time.Millisecond))
	})
	require.Empty(t, got.failure)
	for i := range calls {
		require.InDelta(t, 300, calls[i].Load(), 50)
	}
}

func TestBadArgumentsFailClearly(t *testing.T) {
	store := newMapStore()
	run := func(w consistencytest.Workload, stores ...consistencytest.Store) func(testing.TB) {
		return func(s testing.TB) { consistencytest.New(s, consistencytest.Options{}).Run(w, stores...) }
	}
	for want, test := range map[string]func(testing.TB){
		"needs a store":              run(consistencytest.Workload{}),
		"needs a name and a store":   run(consistencytest.Workload{}, nil),
		"may be negative":            run(consistencytest.Workload{Keys: -1}, store),
		"at most 1,000 users":        run(consistencytest.Workload{Users: 1001}, store),
		"1 user cannot use 2 stores": run(consistencytest.Workload{Users: 1}, store, store),
		"the share of writes is NaN": run(consistencytest.Workload{WriteShare: math.NaN()}, store),
		"the timeout is -1ns":        func(s testing.TB) { consistencytest.New(s, consistencytest.Options{Timeout: -1}) },
	} {
		require.Contains(t, watch(t, test).failure, want)
	}
}
