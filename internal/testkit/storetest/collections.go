package storetest

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/refusal"
)

// Complete is a store with every optional method.
type Complete interface {
	Store
	consistencytest.CompareAndSetter
	consistencytest.Appender
	consistencytest.SetStore
	consistencytest.Lister
	consistencytest.CounterStore
}

// updaters is how many goroutines update one key at once.
const updaters = 4

func sets(t *testing.T, store Store, sets consistencytest.SetStore) {
	ctx := t.Context()
	holds := func(want ...string) {
		t.Helper()
		elements, err := sets.ReadSet(ctx, "k")
		require.NoError(t, err)
		require.ElementsMatch(t, want, elements)
	}
	require.NoError(t, sets.Remove(ctx, "k", "a"))
	holds()
	elements := []string{"(a)", "aa", "a", "A", "", "a b", "a+b", "a%20b", "a,b", ")(", "\x00\xff", `\x61`, "'; --", "set:"}
	for i, element := range elements {
		for range 2 {
			require.NoError(t, sets.Add(ctx, "k", element))
			holds(elements[:i+1]...)
		}
	}
	for i, element := range slices.Backward(elements) {
		for range 2 {
			require.NoError(t, sets.Remove(ctx, "k", element))
			holds(elements[:i]...)
		}
	}

	var running sync.WaitGroup
	want := []string{"shared"}
	for racer := range updaters {
		kept := fmt.Sprint("kept", racer)
		dropped := fmt.Sprint("dropped", racer)
		want = append(want, kept)
		running.Go(func() {
			for _, element := range []string{dropped, "shared", kept} {
				assert.NoError(t, sets.Add(ctx, "k", element))
			}
			assert.NoError(t, sets.Remove(ctx, "k", dropped))
		})
	}
	running.Wait()
	holds(want...)

	require.NoError(t, store.Delete(ctx, "k"))
	holds()
	require.NoError(t, sets.Add(ctx, "k", "anew"))
	holds("anew")

	keepsAValue(t, store, func() error { return sets.Add(ctx, "k", "a") }, func() error {
		_, err := sets.ReadSet(ctx, "k")
		return err
	})
}

func counters(t *testing.T, store Store, counters consistencytest.CounterStore) {
	ctx := t.Context()
	holds := func(want int64) {
		t.Helper()
		count, err := counters.ReadCounter(ctx, "k")
		require.NoError(t, err)
		require.Equal(t, want, count)
	}
	holds(0)
	var running sync.WaitGroup
	for range updaters {
		running.Go(func() {
			for _, amount := range []int64{5, 0, -7} {
				assert.NoError(t, counters.Increment(ctx, "k", amount))
			}
		})
	}
	running.Wait()
	holds(-2 * updaters)

	for limit, step := range map[int64]int64{math.MaxInt64: 1, math.MinInt64: -1} {
		require.NoError(t, store.Delete(ctx, "k"))
		holds(0)
		require.NoError(t, counters.Increment(ctx, "k", limit))
		err := counters.Increment(ctx, "k", step)
		require.True(t, refusal.Is(err), "a sum past 64 bits: %v", err)
		holds(limit)
	}

	keepsAValue(t, store, func() error { return counters.Increment(ctx, "k", 1) }, func() error {
		_, err := counters.ReadCounter(ctx, "k")
		return err
	})
}

// keepsAValue tests that an update and a read of another type both fail on a key that holds
// a value, and leave it as it is.
func keepsAValue(t *testing.T, store Store, update, read func() error) {
	t.Helper()
	require.NoError(t, store.Put(t.Context(), "k", "text"))
	err := update()
	require.True(t, refusal.Is(err), "an update of another type: %v", err)
	require.Error(t, read())
	Await(t, store, "k", "text")
	require.NoError(t, store.Delete(t.Context(), "k"))
}

// listings lists every prefix of keys that are special in SQL, in Redis's patterns and in URLs.
func listings(t *testing.T, store Store, lister consistencytest.Lister) {
	ctx := t.Context()
	keys := []string{
		"l/a", "l/A", "l/ab", "l/b/c", "l0", "l/*", "l/?", "l/[a]", "l/[^a", `l/\a`, `l/\`,
		"l/%", "l/_", "l/'", "l/a b", "l/a+b", "l/a&b=c", "l/{a}",
	}
	lists := func(prefix string, held []string) {
		t.Helper()
		want := slices.DeleteFunc(slices.Clone(held), func(key string) bool { return !strings.HasPrefix(key, prefix) })
		listed, err := lister.List(ctx, prefix)
		require.NoError(t, err)
		require.ElementsMatch(t, want, listed, "prefix %q", prefix)
	}
	lists("l", nil)
	for _, key := range keys {
		require.NoError(t, store.Put(ctx, key, ""))
	}
	for _, key := range keys {
		for length := len("l/"); length <= len(key); length++ {
			lists(key[:length], keys)
		}
	}
	all, err := lister.List(ctx, "")
	require.NoError(t, err)
	require.Subset(t, all, keys)
	for i, key := range keys {
		require.NoError(t, store.Delete(ctx, key))
		lists("l", keys[i+1:])
	}

	ended, cancel := context.WithCancel(ctx)
	cancel()
	_, err = lister.List(ended, "l")
	require.ErrorIs(t, err, context.Canceled)
}

// collectionUpdates returns an update of each kind that store has for sets and counters.
func collectionUpdates(store Store, key string) map[string]func(context.Context) error {
	updates := make(map[string]func(context.Context) error)
	if sets, ok := store.(consistencytest.SetStore); ok {
		updates["add"] = func(ctx context.Context) error { return sets.Add(ctx, key, "new") }
		updates["remove"] = func(ctx context.Context) error { return sets.Remove(ctx, key, "old") }
	}
	if counters, ok := store.(consistencytest.CounterStore); ok {
		updates["increment"] = func(ctx context.Context) error { return counters.Increment(ctx, key, 1) }
	}
	return updates
}

// collectionChange returns how to prepare the key for an update of [collectionUpdates], and
// how to wait until direct shows that it took effect once.
func collectionChange(t *testing.T, direct Store, kind, key string) (prepare, await func()) {
	ctx := t.Context()
	prepare = func() {
		require.NoError(t, direct.Delete(ctx, key))
		if kind == "remove" {
			require.NoError(t, direct.(consistencytest.SetStore).Add(ctx, key, "old"))
		}
	}
	applied := func() bool {
		if kind == "increment" {
			count, err := direct.(consistencytest.CounterStore).ReadCounter(ctx, key)
			return err == nil && count == 1
		}
		want := map[string][]string{"add": {"new"}, "remove": nil}[kind]
		elements, err := direct.(consistencytest.SetStore).ReadSet(ctx, key)
		return err == nil && slices.Equal(elements, want)
	}
	return prepare, func() { require.Eventually(t, applied, 30*time.Second, 2*time.Millisecond, kind) }
}
