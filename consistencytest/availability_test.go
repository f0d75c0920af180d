package consistencytest_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
)

func TestAStoreThatDiesMidwayIsToldInTheLog(t *testing.T) {
	for kind, state := range map[string]func(*switchedStore) *atomic.Bool{
		"call":   func(s *switchedStore) *atomic.Bool { return &s.down },
		"update": func(s *switchedStore) *atomic.Bool { return &s.readOnly },
	} {
		got := inBubble(t, func(t testing.TB) {
			store := newSwitchedStore()
			time.AfterFunc(30*time.Millisecond, func() { state(store).Store(true) })
			consistencytest.Require(t, store)
		})
		require.Empty(t, got.failure)
		require.Regexp(t, `The store stopped answering: no `+kind+` succeeded for [67]\d\S*ms, from 3\d\S*ms into the run, and \d+ failed. It never answered again`, got.log.String())
	}
	healthy := inBubble(t, func(t testing.TB) { consistencytest.Require(t, newServer(newWorld(noBug, 0))) })
	require.Contains(t, healthy.log.String(), "of the store failed")
	require.NotContains(t, healthy.log.String(), "stopped answering")
}

func TestBoundsOnAvailability(t *testing.T) {
	for want, outcome := range map[consistencytest.Availability]string{
		{MinShare: 0.6, MaxGap: 3 * time.Second}: "the store was available: 3 of 5 calls succeeded, and the longest gap was 2s",
		{MinShare: 0.61}:                         "not available enough: 3 of 5 calls succeeded, and a share of 0.61 is required",
		{MaxGap: time.Second}:                    "not available enough: no update succeeded for 2s, from 1h0m0s into the run, and 1s is allowed",
		{}:                                       "an availability needs",
		{MinShare: 99}:                           "an availability needs",
	} {
		got := inBubble(t, func(t testing.TB) {
			store := newSwitchedStore()
			r := consistencytest.New(t, consistencytest.Options{})
			ann := r.User("ann", store)
			_ = ann.Put(t.Context(), "k", "1")
			time.Sleep(time.Hour) // nobody asks, so this is no gap
			store.readOnly.Store(true)
			_ = ann.Put(t.Context(), "k", "2")
			time.Sleep(time.Second)
			_, _, _ = ann.Get(t.Context(), "k")
			_ = ann.Put(t.Context(), "k", "3")
			time.Sleep(time.Second)
			store.readOnly.Store(false)
			_ = ann.Put(t.Context(), "k", "4")
			r.RequireAvailability(want)
		})
		require.Contains(t, got.failure+got.log.String(), outcome)
		require.Equal(t, strings.Contains(outcome, "was available"), got.failure == "")
	}
}

func TestRollbacksOnPurposeDoNotLowerAvailability(t *testing.T) {
	got := inBubble(t, func(t testing.TB) {
		r := consistencytest.New(t, consistencytest.Options{})
		r.RunTransactions(consistencytest.Workload{Users: 1}, newDatabase(newWorld(noBug, 0)).begin)
		r.RequireAvailability(consistencytest.Availability{MinShare: 1})
	})
	require.Contains(t, got.log.String(), "101 of 101 calls succeeded")
}
