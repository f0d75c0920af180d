package consistencytest_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/window/probe"
)

func TestRequireWindowNeedsAnswers(t *testing.T) {
	dir := t.TempDir()
	got := inBubble(t, func(s testing.TB) {
		s.Setenv("TMPDIR", dir)
		store, began := newMapStore(), time.Now()
		frozen := func(ctx context.Context, key string) (string, bool, error) {
			if time.Since(began) >= 200*time.Millisecond {
				sleep.For(ctx, 700*time.Millisecond-time.Since(began))
			}
			return store.Get(ctx, key)
		}
		consistencytest.RequireWindow(s, consistencytest.Funcs(store.Put, frozen), 100*time.Millisecond, probe.Options{})
	})
	require.Contains(t, got.failure, `the verdict is unknown: a reader in zone "default" got no answer for 510ms`)
}

func TestRequireWindowPollsOftenEnoughForAShortLimit(t *testing.T) {
	got := inBubble(t, func(s testing.TB) {
		consistencytest.RequireWindow(s, newMapStore(), 5*time.Millisecond, probe.Options{Writes: 2})
	})
	require.Empty(t, got.failure)
}
