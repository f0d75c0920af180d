// Package storetest is the conformance suite that every key-value store passes.
// Only tests import it.
package storetest

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/refusal"
)

// A Store is what the suite tests.
type Store interface {
	Put(ctx context.Context, key, value string) error
	Get(ctx context.Context, key string) (value string, found bool, err error)
	Delete(ctx context.Context, key string) error
}

// Run tests a store that is empty and strongly consistent.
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

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := store.Get(ended, "k")
	require.ErrorIs(t, err, context.Canceled)
}

// Await waits until store holds value under key.
func Await(t *testing.T, store Store, key, value string) {
	t.Helper()
	require.Eventually(t, func() bool {
		got, _, _ := store.Get(t.Context(), key)
		return got == value
	}, 30*time.Second, 2*time.Millisecond)
}

// LostReply writes through deaf, whose replies are being lost. Once direct shows
// the write, it calls giveUp with a function that cancels the write. The write
// must then end in an error that leaves open whether it landed.
func LostReply(t *testing.T, deaf, direct Store, value string, giveUp func(cancel func())) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result := make(chan error, 1)
	go func() { result <- deaf.Put(ctx, "lost", value) }()
	Await(t, direct, "lost", value)
	giveUp(cancel)
	err := <-result
	require.Error(t, err)
	require.False(t, refusal.Is(err), "%v", err)
}
