package remote

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

var epoch = time.Date(2011, 8, 17, 0, 0, 0, 0, time.UTC)

func durations(low, high time.Duration) *rapid.Generator[time.Duration] {
	return rapid.Map(rapid.Int64Range(int64(low), int64(high)), func(n int64) time.Duration { return time.Duration(n) })
}

func TestOffsetStaysInItsBracket(t *testing.T) {
	var jumps, steady int
	proptest.Check(t, func(r *rapid.T) {
		base := durations(-time.Hour, time.Hour).Draw(r, "offset")
		drift := time.Duration(rapid.IntRange(-199, 199).Draw(r, "µs a second"))
		jumpAt := epoch.Add(durations(0, 200*time.Second).Draw(r, "time of the jump"))
		jump := rapid.SampledFrom([]time.Duration{0, time.Minute, -time.Minute}).Draw(r, "jump")
		offset := func(at time.Time) time.Duration {
			o := base + at.Sub(epoch)*drift/1e6
			if at.After(jumpAt) {
				o += jump
			}
			return o
		}

		var e offsetEstimate
		type trip struct{ sent, writer, received time.Time }
		var trips []trip
		now, since := epoch, epoch
		for range 30 {
			cut := now
			sent := now.Add(durations(0, 5*time.Second).Draw(r, "pause"))
			read := sent.Add(durations(0, 300*time.Millisecond).Draw(r, "leg out"))
			now = read.Add(durations(0, 300*time.Millisecond).Draw(r, "leg back"))
			e.add(sent, read.Add(offset(read)), now)
			trips = append(trips, trip{sent, read.Add(offset(read)), now})

			guess, uncertainty := e.cover(since).middle()
			for _, at := range []time.Time{since, cut, sent} {
				if len(trips) > 1 || jump == 0 {
					require.LessOrEqual(r, (guess - offset(at)).Abs(), uncertainty)
				}
			}
			if since = cut; len(trips) == 1 {
				since = now // an agent reads only after its first trip
			}
		}
		if jump != 0 && jumpAt.Before(now) {
			jumps++
			return
		}
		// The twin keeps every trip, and intersects them all.
		steady++
		want := bracket{-1 << 62, 1 << 62}
		for _, trip := range trips {
			age := (now.Sub(trip.sent)) / driftRatio
			want = bracket{max(want.low, trip.writer.Sub(trip.received)-age), min(want.high, trip.writer.Sub(trip.sent)+age)}
		}
		require.InDelta(r, want.low, e.now.low, 50, "nanoseconds of rounding")
		require.InDelta(r, want.high, e.now.high, 50)
	})
	require.Greater(t, jumps, 10)
	require.Greater(t, steady, 10)
}

func TestTheFastestLegsSetTheBracket(t *testing.T) {
	const ms = time.Millisecond
	var e offsetEstimate
	e.add(epoch, epoch.Add(2*time.Second+1*ms), epoch.Add(40*ms))             // fast out, slow back
	e.add(epoch.Add(40*ms), epoch.Add(2*time.Second+79*ms), epoch.Add(80*ms)) // slow out, fast back
	offset, uncertainty := e.cover(epoch).middle()
	require.Equal(t, 2*time.Second, offset.Round(100*time.Microsecond))
	require.Equal(t, ms, uncertainty.Round(100*time.Microsecond))
}
