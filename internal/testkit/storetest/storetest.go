// Package storetest is the conformance suite that every key-value store passes.
// Only tests import it.
package storetest

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/refusal"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// A Store is what the suite tests.
type Store interface {
	consistencytest.Store
	consistencytest.Deleter
}

// Run tests a store that is empty and strongly consistent, with the optional
// methods that it has.
func Run(t *testing.T, store Store) {
	t.Helper()
	keys := []string{"k", "K", "a b", "a+b", "a%20b", "a?b#c", "dir/é", `'; DROP TABLE x; --`, `\x6b`}
	values := []string{"first", "", "\x00\xff\r\n", `\x41`, strings.Repeat("large", 50_000)}
	holds := func(key, want string, wantFound bool) {
		t.Helper()
		value, found, err := store.Get(t.Context(), key)
		require.NoError(t, err)
		require.Equal(t, wantFound, found, "key %q", key)
		require.True(t, value == want, "key %q holds %.50q", key, value)
	}
	for _, key := range keys {
		holds(key, "", false)
		require.NoError(t, store.Put(t.Context(), key, key))
	}
	for _, key := range keys {
		holds(key, key, true)
		for range 2 {
			require.NoError(t, store.Delete(t.Context(), key))
			holds(key, "", false)
		}
	}
	for _, value := range values {
		require.NoError(t, store.Put(t.Context(), "k", value))
		holds("k", value, true)
	}
	require.NoError(t, store.Delete(t.Context(), "k"))

	if swapper, ok := store.(consistencytest.CompareAndSetter); ok {
		swaps(t, store, swapper)
		oneSwapWins(t, store, swapper)
	}
	if appender, ok := store.(consistencytest.Appender); ok {
		appends(t, store, appender)
	}
	if setStore, ok := store.(consistencytest.SetStore); ok {
		sets(t, store, setStore)
	}
	if counterStore, ok := store.(consistencytest.CounterStore); ok {
		counters(t, store, counterStore)
	}
	if lister, ok := store.(consistencytest.Lister); ok {
		listings(t, store, lister)
	}

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := store.Get(ended, "k")
	require.ErrorIs(t, err, context.Canceled)
}

// swaps tries every expectation on every state of a key.
func swaps(t *testing.T, store Store, swapper consistencytest.CompareAndSetter) {
	type state struct {
		value string
		found bool
	}
	states := []state{{"", false}, {"", true}, {"a", true}, {"a\x00\xff", true}, {"1", true}, {"1.0", true}}
	for _, before := range states {
		for _, expect := range states {
			require.NoError(t, store.Delete(t.Context(), "k"))
			if before.found {
				require.NoError(t, store.Put(t.Context(), "k", before.value))
			}
			swapped, err := swapper.CompareAndSet(t.Context(), "k", expect.value, expect.found, "new")
			require.NoError(t, err)
			require.Equal(t, before == expect, swapped, "%#v, expecting %#v", before, expect)
			want := before
			if swapped {
				want = state{"new", true}
			}
			value, found, err := store.Get(t.Context(), "k")
			require.NoError(t, err)
			require.Equal(t, want, state{value, found})
		}
	}
	require.NoError(t, store.Delete(t.Context(), "k"))
}

func oneSwapWins(t *testing.T, store Store, swapper consistencytest.CompareAndSetter) {
	held := ""
	for round := range 5 {
		winners := make(chan string, 4)
		var racers sync.WaitGroup
		for racer := range cap(winners) {
			racers.Go(func() {
				value := fmt.Sprint(round, racer)
				swapped, err := swapper.CompareAndSet(t.Context(), "k", held, round > 0, value)
				assert.NoError(t, err)
				if swapped {
					winners <- value
				}
			})
		}
		racers.Wait()
		require.Len(t, winners, 1)
		held = <-winners
		Await(t, store, "k", held)
	}
	require.NoError(t, store.Delete(t.Context(), "k"))
}

func appends(t *testing.T, store Store, appender consistencytest.Appender) {
	var racers sync.WaitGroup
	for range 4 {
		racers.Go(func() { assert.NoError(t, appender.Append(t.Context(), "k", "\x00a")) })
	}
	racers.Wait()
	require.NoError(t, appender.Append(t.Context(), "k", "z"))
	Await(t, store, "k", strings.Repeat("\x00a", 4)+"z")
	require.NoError(t, store.Delete(t.Context(), "k"))
}

// Await waits until store holds value under key.
func Await(t *testing.T, store Store, key, value string) {
	t.Helper()
	require.Eventually(t, func() bool {
		got, _, err := store.Get(t.Context(), key)
		return err == nil && got == value
	}, 30*time.Second, 2*time.Millisecond)
}

// Writes returns, by name, a call of each kind of write that store has. Each changes
// a key that holds "old".
func Writes(store Store, key string) map[string]func(context.Context) error {
	writes := map[string]func(context.Context) error{
		"put":    func(ctx context.Context) error { return store.Put(ctx, key, "new") },
		"delete": func(ctx context.Context) error { return store.Delete(ctx, key) },
	}
	if swapper, ok := store.(consistencytest.CompareAndSetter); ok {
		writes["compare-and-set"] = func(ctx context.Context) error {
			_, err := swapper.CompareAndSet(ctx, key, "old", true, "new")
			return err
		}
	}
	if appender, ok := store.(consistencytest.Appender); ok {
		writes["append"] = func(ctx context.Context) error { return appender.Append(ctx, key, "+") }
	}
	return writes
}

// Refuses tests that each kind of write fails with cause, and says that it was not
// applied.
func Refuses(t *testing.T, store Store, cause string) {
	t.Helper()
	writes := Writes(store, "k")
	maps.Copy(writes, collectionUpdates(store, "k"))
	for kind, write := range writes {
		err := write(t.Context())
		require.ErrorContains(t, err, cause, kind)
		require.True(t, refusal.Is(err), "%s: %v", kind, err)
	}
}

// LostReplies makes each kind of write through proxied, whose replies the proxy
// loses. Once direct shows the write, it is cancelled or its connection is cut, so
// that a retry would succeed. The write must end in an error that leaves open
// whether it took effect, and must have taken effect once.
func LostReplies(t *testing.T, proxy *testserver.Proxy, proxied, direct Store) {
	t.Helper()
	defer proxy.Heal()
	loseReply := func(kind string, write func(context.Context) error, prepare, await func()) {
		for _, cut := range []bool{false, true} {
			proxy.Heal()
			prepare()
			Await(t, proxied, "unused", "") // opens a connection
			proxy.LoseReplies()

			ctx, cancel := context.WithCancel(t.Context())
			result := make(chan error, 1)
			go func() { result <- write(ctx) }()
			await()
			if cut {
				proxy.Heal()
			} else {
				cancel()
			}
			err := <-result
			cancel()
			require.Error(t, err, kind)
			require.False(t, refusal.Is(err), "%s: %v", kind, err)
			await()
		}
	}
	after := map[string]string{"put": "new", "delete": "", "compare-and-set": "new", "append": "old+"}
	for kind, write := range Writes(proxied, "lost") {
		prepare := func() { require.NoError(t, direct.Put(t.Context(), "lost", "old")) }
		loseReply(kind, write, prepare, func() { Await(t, direct, "lost", after[kind]) })
	}
	for kind, update := range collectionUpdates(proxied, "lost") {
		prepare, await := collectionChange(t, direct, kind, "lost")
		loseReply(kind, update, prepare, await)
	}
}
