package session

import (
	"context"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// keptWrites returns how many of the keys "w0", "w1", ... have a mark.
func keptWrites(r *rig, ctx context.Context, keys int) (kept int) {
	for i := range keys {
		if _, ok := r.Start(ctx, fmt.Sprint("w", i)).Due(); ok {
			kept++
		}
	}
	return kept
}

func TestReadsNeverEvictAWrite(t *testing.T) {
	for _, writes := range []int{1, 30, 35, 36, 100} {
		r := newRig(t, Options{})
		ctx := r.open()
		for i := range writes {
			r.Start(ctx, fmt.Sprint("w", i)).Wrote(1_000_000)
		}
		ctx = r.open(r.Token(ctx))
		before := keptWrites(r, ctx, writes)
		require.GreaterOrEqual(t, before, min(writes, 25))
		for page := range 3 {
			r.advance(10 * time.Minute)
			for row := range 1000 {
				r.Start(ctx, fmt.Sprint(page, row)).Read(1, true)
			}
			require.LessOrEqual(t, len(r.session(ctx).entries), before+maxReadKeys)
			ctx = r.open(r.Token(ctx))
			require.Equal(t, before, keptWrites(r, ctx, writes))
		}
		if writes <= 30 {
			require.Equal(t, writes, before)
			require.Equal(t, int64(1), r.due(ctx, "2 999"), "the latest reads get the room that is left")
			require.Zero(t, r.due(ctx, "2 900"))
		}
	}
}

func TestWritesThatOverflowAreDoubtedForAStatedTime(t *testing.T) {
	for _, writes := range []int{50, maxWrittenKeys + 50} {
		r := newRig(t, Options{DoubtFor: 10 * time.Second})
		ctx := r.open()
		for i := range writes {
			r.advance(time.Millisecond)
			r.Start(ctx, fmt.Sprint("w", i)).Wrote(5)
		}
		require.Equal(t, min(writes, maxWrittenKeys), keptWrites(r, ctx, writes))
		ctx = r.open(r.Token(ctx))
		kept := keptWrites(r, ctx, writes)
		require.Less(t, kept, writes)
		require.GreaterOrEqual(t, r.Counters().EvictedMarks, uint64(writes-kept))
		for i := range writes {
			op := r.Start(ctx, fmt.Sprint("w", i))
			_, marked := op.Due()
			require.Equal(t, i >= writes-kept, marked, "the latest are kept")
			require.True(t, marked || op.Doubtful())
		}

		op := r.Start(ctx, "w0")
		require.Nil(t, op.Read(4, true), "a doubt is no violation")
		op.Read(5, true)
		require.Equal(t, uint64(1), r.Counters().DoubtfulReads)
		_, err := r.Log("db").Due(ctx)
		require.NoError(t, err, "keys cast no doubt on logs")
		r.advance(10*time.Second + time.Millisecond)
		require.False(t, r.Start(ctx, "w0").Doubtful())
	}
}

func TestOneLossConcernsFewKeys(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.open()
	r.Start(ctx, "k").Deleted(0)
	ctx = r.open(r.Token(ctx))
	require.True(t, r.Start(ctx, "k").Doubtful())
	doubted := 0
	for i := range 3100 {
		if r.Start(ctx, fmt.Sprint("orders/", i)).Doubtful() {
			doubted++
		}
	}
	require.InDelta(t, 100, doubted, 40)
}

func TestTooManyWritesWithinTheToleranceAreDoubted(t *testing.T) {
	r := newRig(t, Options{})
	ctx := r.open()
	for i := range int64(maxTimestamped + 1) {
		require.Equal(t, i == maxTimestamped, r.StartTimestamped(ctx, "k", 100).Doubtful())
		r.StartTimestamped(ctx, "k", 100).Wrote(1000 + i)
	}
	op := r.StartTimestamped(ctx, "k", 100)
	require.Nil(t, op.Read(1000, true))
	require.True(t, op.Doubtful())
	require.False(t, r.StartTimestamped(ctx, "k", 5).Doubtful(), "the highest mark catches what was dropped")
}

func TestSizesAreThoseOfTheEncoding(t *testing.T) {
	for shift := range 64 {
		for _, n := range []int64{math.MaxInt64 >> shift, math.MaxInt64>>shift + 1, math.MinInt64 >> shift, math.MinInt64>>shift - 1} {
			require.Len(t, appendMark(nil, 0, &mark{version: n}, 0), 2+varintSize(n), n)
		}
	}
}
