package session

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
)

type answer struct {
	value   string
	version int64
	err     error
}

// source gives the answer, and counts its calls. The empty value is nothing.
func (a answer) source(t *testing.T, calls *int) ReadFunc[string] {
	return func(_ context.Context, key string) (string, int64, bool, error) {
		require.Equal(t, "k", key)
		*calls++
		return a.value, a.version, a.value != "", a.err
	}
}

func TestRead(t *testing.T) {
	down := errors.New("down")
	var (
		stale   = answer{value: "old", version: 4}
		own     = answer{value: "own", version: 5}
		later   = answer{value: "later", version: 7}
		deleted = answer{version: 6}
		miss    = answer{}
		failure = answer{value: "junk", version: 99, err: down}
	)
	repaired := Counters{Reads: 2, ReadYourWrites: 1, StaleReads: 1, Repairs: 1}
	for name, c := range map[string]struct {
		fast, primary, want answer
		primaryCalls        int
		counters            Counters
	}{
		"a fresh hit":             {own, later, own, 0, Counters{Reads: 1}},
		"a later delete":          {deleted, later, deleted, 0, Counters{Reads: 1}},
		"a miss":                  {miss, later, later, 1, Counters{Reads: 1}},
		"a miss at both":          {miss, miss, miss, 1, Counters{Reads: 1, Unchecked: 1}},
		"a stale hit":             {stale, later, later, 1, repaired},
		"a stale hit, deleted":    {stale, deleted, deleted, 1, repaired},
		"a stale nothing":         {answer{version: NeverWritten}, own, own, 1, repaired},
		"the fast source fails":   {failure, later, later, 1, Counters{Reads: 1, FailedFastReads: 1}},
		"the primary fails":       {miss, failure, answer{err: down}, 1, Counters{}},
		"the repair fails":        {stale, failure, answer{err: down}, 1, Counters{Reads: 1, ReadYourWrites: 1, StaleReads: 1, FailedRepairs: 1}},
		"the primary lost writes": {stale, stale, stale, 1, Counters{Reads: 2, ReadYourWrites: 2, StaleReads: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Options{})
			ctx := r.open(r.wrote("k", 5))
			var fastCalls, primaryCalls int
			value, found, err := Read(r.Start(ctx, "k"), c.fast.source(t, &fastCalls), c.primary.source(t, &primaryCalls))
			require.Equal(t, c.want.err, err)
			require.Equal(t, c.want.value, value)
			require.Equal(t, value != "", found)
			require.Equal(t, []int{1, c.primaryCalls}, []int{fastCalls, primaryCalls})
			c.counters.Writes = 1
			require.Equal(t, c.counters, r.Counters())
			require.Equal(t, max(5, c.want.version), r.due(ctx, "k"), "the answer is recorded")
		})
	}

	t.Run("a delete without a version of a value that the session never saw", func(t *testing.T) {
		r := newRig(t, Options{})
		ctx := r.open()
		r.Start(ctx, "k").Deleted(0)
		var fastCalls, primaryCalls int
		_, found, err := Read(r.Start(r.open(r.Token(ctx)), "k"), stale.source(t, &fastCalls), miss.source(t, &primaryCalls))
		require.NoError(t, err)
		require.False(t, found)
		require.Equal(t, []int{0, 1}, []int{fastCalls, primaryCalls})
		require.Equal(t, uint64(1), r.Counters().DoubtfulReads)
	})

	t.Run("the client has gone", func(t *testing.T) {
		r := newRig(t, Options{})
		ctx, cancel := context.WithCancel(r.open())
		cancel()
		var fastCalls, primaryCalls int
		_, _, err := Read(r.Start(ctx, "k"), failure.source(t, &fastCalls), own.source(t, &primaryCalls))
		require.Equal(t, down, err)
		require.Zero(t, primaryCalls)
	})
}
