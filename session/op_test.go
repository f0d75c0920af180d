package session

import (
	"context"
	"math"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
)

func TestAViolationTellsWhatWasDueAndForHowLong(t *testing.T) {
	type traceKey struct{}
	var told []Violation
	var r *rig
	r = newRig(t, Options{OnViolation: func(ctx context.Context, v Violation) {
		require.Equal(t, "trace", ctx.Value(traceKey{}))
		require.NotEmpty(t, r.Token(ctx), "the callback may use the session")
		told = append(told, v)
	}})
	ctx := context.WithValue(r.open(r.wrote("k", 5)), traceKey{}, "trace")
	r.advance(time.Second)
	require.Nil(t, r.Start(ctx, "k").Read(7, true))
	r.advance(time.Second)
	require.Nil(t, r.Start(ctx, "k").Read(7, true))
	r.advance(time.Second)

	op := r.Start(ctx, "k")
	v := op.Read(4, true)
	both := []model.Model{model.ReadYourWrites, model.MonotonicReads}
	require.Equal(t, &Violation{Key: "k", Models: both, Version: 4, Due: 7, Age: 2 * time.Second}, v)
	require.Equal(t, []Violation{*v}, told)
	require.Equal(t, `a read of key "k" returned nothing when version 7 had been due for 2s, which breaks read-your-writes and monotonic-reads`,
		op.Read(NeverWritten, false).String())
	require.Equal(t, `a read of key "k" returned nothing as of version 6 when version 7 had been due for 2s, which breaks monotonic-reads`,
		op.Read(6, false).String())
	require.Nil(t, op.Read(8, true))
	require.Equal(t, int64(8), r.due(ctx, "k"), "the second answer is recorded")
	require.Equal(t, Counters{Reads: 7, Writes: 1, ReadYourWrites: 3, MonotonicReads: 4, StaleReads: 2, Repairs: 1}, r.Counters())
}

func TestDeletesWithoutVersions(t *testing.T) {
	r := newRig(t, Options{})
	t.Run("the deleted value is stale, and the next is not", func(t *testing.T) {
		ctx := r.open(r.wrote("k", 5))
		r.Start(ctx, "k").Deleted(0)
		r.Start(ctx, "k").Deleted(0)
		require.Equal(t, int64(6), r.Start(ctx, "k").Read(5, true).Due)
		require.Nil(t, r.Start(ctx, "k").Read(6, true))
	})
	t.Run("a write that overlaps may land after the delete", func(t *testing.T) {
		ctx := r.open(r.wrote("k", 5))
		deleting := r.Start(ctx, "k")
		r.Start(ctx, "k").Wrote(6)
		deleting.Deleted(0)
		require.Nil(t, r.Start(ctx, "k").Read(6, true))
	})
	t.Run("a session that knew no version gets no mark", func(t *testing.T) {
		ctx := r.open()
		r.Start(ctx, "k").Deleted(0)
		require.Nil(t, r.Start(ctx, "k").Read(0, true))
	})
	t.Run("the highest version does not wrap", func(t *testing.T) {
		ctx := r.open(r.wrote("k", math.MaxInt64))
		r.Start(ctx, "k").Deleted(0)
		require.Equal(t, int64(math.MaxInt64), r.Start(ctx, "k").Read(math.MinInt64, true).Due)
	})
}

// Two requests have the same token. One deletes the key, and the other cannot know.
func TestAReadOfNothingWithNoVersionIsOnlySuspect(t *testing.T) {
	r := newRig(t, Options{})
	token := r.wrote("k", 5)
	deleter, reader := r.open(token), r.open(token)
	r.Start(deleter, "k").Deleted(0)

	op := r.Start(reader, "k")
	require.Nil(t, op.Read(0, false))
	require.Equal(t, Counters{Reads: 1, Writes: 2, Unchecked: 1}, r.Counters())
	require.True(t, op.ExpectsValue())
	require.False(t, r.Start(reader, "other").ExpectsValue())
	require.False(t, r.Start(deleter, "k").ExpectsValue())
	r.Start(deleter, "k").Wrote(6)
	require.True(t, r.Start(deleter, "k").ExpectsValue())
}

func TestTimestamps(t *testing.T) {
	r := newRig(t, Options{})
	start := func(ctx context.Context) *Op { return r.StartTimestamped(ctx, "k", 100) }
	t.Run("the tolerance is inclusive", func(t *testing.T) {
		ctx := r.open()
		start(ctx).Wrote(1000)
		require.Nil(t, start(ctx).Read(900, true))
		require.NotNil(t, start(ctx).Read(899, true))
	})
	t.Run("an own write is overwritten by one from a slower clock", func(t *testing.T) {
		ctx := r.open()
		start(ctx).Wrote(1000)
		start(ctx).Wrote(990)
		ctx = r.open(r.Token(ctx))
		require.Equal(t, int64(990), start(ctx).Read(1000, true).Due)
		require.Nil(t, start(ctx).Read(990, true))
	})
	t.Run("a write that is repeated does not overwrite itself", func(t *testing.T) {
		ctx := r.open()
		start(ctx).Wrote(1000)
		start(ctx).Wrote(1000)
		require.Nil(t, start(ctx).Read(1000, true))
	})
	t.Run("only writes within the tolerance take room", func(t *testing.T) {
		ctx := r.open()
		for i := range int64(20) {
			start(ctx).Wrote(1000 * i)
		}
		require.Zero(t, r.Counters().EvictedMarks)
		for i := range int64(maxTimestamped + 2) {
			start(ctx).Wrote(50_000 + i)
		}
		require.Equal(t, uint64(2), r.Counters().EvictedMarks)
	})
	t.Run("a key that changes to versions starts afresh", func(t *testing.T) {
		ctx := r.open()
		start(ctx).Wrote(1000)
		require.Nil(t, r.Start(ctx, "k").Read(1, true))
	})
}

func TestWithoutASessionNothingIsChecked(t *testing.T) {
	r, other := newRig(t, Options{}), newRig(t, Options{})
	ctx := other.open(other.wrote("k", 5))
	r.Merge(ctx, other.wrote("k", 6))
	r.Start(ctx, "k").Wrote(7)
	r.Start(ctx, "k").Deleted(0)
	require.Nil(t, r.Start(ctx, "k").Read(1, true))
	require.Empty(t, r.Token(ctx))
	require.Equal(t, Counters{Reads: 1, Writes: 2, Unchecked: 1}, r.Counters())
	require.Equal(t, int64(5), other.due(ctx, "k"))
}

func TestMarksExpireInASessionThatStaysOpen(t *testing.T) {
	r := newRig(t, Options{MaxAge: time.Minute})
	ctx := r.open()
	require.Nil(t, r.Start(ctx, "k").Read(9, true))
	r.advance(time.Minute)
	require.Equal(t, int64(9), r.due(ctx, "k"))
	r.advance(time.Millisecond)
	require.Nil(t, r.Start(ctx, "k").Read(3, true))
	require.Equal(t, int64(3), r.due(ctx, "k"))
	require.Equal(t, uint64(1), r.Counters().ExpiredMarks)
}

func TestAnOpTellsWhatIsDue(t *testing.T) {
	r := newRig(t, Options{})
	requireDue := func(op *Op, want int64) {
		t.Helper()
		got, ok := op.Due()
		require.True(t, ok)
		require.Equal(t, want, got)
	}
	ctx := r.open(r.wrote("k", 5))
	early := r.Start(ctx, "k")
	r.Start(ctx, "k").Read(7, true)
	requireDue(early, 5)
	requireDue(r.Start(ctx, "k"), 7)
	r.Start(ctx, "k").Deleted(8)
	requireDue(r.Start(ctx, "k"), 8)
	r.Start(ctx, "zero").Wrote(0)
	requireDue(r.Start(ctx, "zero"), 0)
	r.StartTimestamped(ctx, "stamped", 100).Wrote(1000)
	r.StartTimestamped(ctx, "stamped", 100).Wrote(990)
	requireDue(r.StartTimestamped(ctx, "stamped", 100), 990)

	r.advance(time.Hour + time.Millisecond)
	for _, op := range []*Op{r.Start(ctx, "k"), r.Start(ctx, "other"), r.Start(t.Context(), "k")} {
		_, ok := op.Due()
		require.False(t, ok)
	}
}

func TestWithReadYourWritesOnlyReadsLeaveNoMark(t *testing.T) {
	full := newRig(t, Options{})
	reader := full.open()
	full.Start(reader, "seen").Read(9, true)

	r := newRig(t, Options{ReadYourWritesOnly: true})
	require.Empty(t, r.serve(r.reading(5), http.MethodGet).Header)
	ctx := r.open(r.wrote("k", 5), full.Token(reader))
	require.Nil(t, r.Start(ctx, "seen").Read(1, true))
	require.Nil(t, r.Start(ctx, "k").Read(7, true))
	require.Nil(t, r.Start(ctx, "k").Read(6, true))
	require.Equal(t, []model.Model{model.ReadYourWrites}, r.Start(ctx, "k").Read(4, true).Models)
	require.Equal(t, int64(5), full.due(full.open(r.Token(ctx)), "k"))

	r.Start(ctx, "k").Deleted(0)
	require.Equal(t, int64(8), r.due(ctx, "k"), "a delete still knows what its request has read")
}

func TestAReadDoesNotAllocate(t *testing.T) {
	r := newRig(t, Options{})
	ctx, version := r.open(r.wrote("documents/8f14e45f-ceea-467f-a8d5-3c7a1f0b9d21", 1)), int64(1)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		version++
		r.Start(ctx, "documents/8f14e45f-ceea-467f-a8d5-3c7a1f0b9d21").Read(version/2, true)
		r.StartTimestamped(ctx, "k", time.Second).Read(version, true)
	}))
}

// Every goroutine has started its operation before any ends one, so none waits for another.
func TestOneSessionInManyGoroutines(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.open()
	const goroutines = 10
	var started, done sync.WaitGroup
	started.Add(goroutines)
	for i := range int64(goroutines) {
		done.Go(func() {
			op := r.Start(ctx, "k")
			started.Done()
			started.Wait()
			op.Wrote(i + 1)
			assert.Nil(t, op.Read(i+1, true))
			r.Merge(ctx, r.Token(ctx))
		})
	}
	done.Wait()
	require.Equal(t, int64(goroutines), r.due(ctx, "k"))
}

func TestBadOptionsAreRefusedWithoutShowingASecret(t *testing.T) {
	_, err := NewChecker("hunter2", Options{})
	require.EqualError(t, err, "session: the secret has 7 bytes, and needs 16 or more that are random")
	for want, options := range map[string]Options{
		"session: OtherSecrets[1] has 0 bytes":       {OtherSecrets: []string{testSecret, ""}},
		"session: MaxAge is negative":                {MaxAge: -1},
		"session: DoubtFor is negative":              {DoubtFor: -1},
		"session: MarkStoreTimeout is negative":      {MarkStoreTimeout: -1},
		"needs Options.User":                         {MarkStore: newMemoryStore()},
		`session: "a b" is not the name of a header`: {Header: "a b"},
		"Cookie.Name":                                {Cookie: func(c *http.Cookie) { c.Name = "" }},
	} {
		_, err := NewChecker(testSecret, options)
		require.ErrorContains(t, err, want)
	}
}
