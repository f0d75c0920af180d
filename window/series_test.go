package window_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/window"
)

func TestOrigins(t *testing.T) {
	w := window.Window{Latency: 10 * ms, Length: 8 * ms}
	require.Equal(t, 8*ms, w.From(window.Start).Duration)
	require.Equal(t, 3*ms, w.From(window.Midpoint).Duration)
	require.Equal(t, "0s", w.From(window.Ack).String())
	w.Unfinished = true
	require.Equal(t, "unknown", w.From(window.Ack).String())
}

func drawSeries(t *rapid.T, longest time.Duration) window.Series {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) window.Window {
		return window.Window{Length: time.Duration(rapid.Int64Range(0, int64(longest)).Draw(t, "length")), Unfinished: rapid.IntRange(0, 9).Draw(t, "unfinished") == 9}
	}), 1, 120).Draw(t, "series")
}

// slowQuantile is the least length that percent of the windows do not exceed.
func slowQuantile(s window.Series, percent int) time.Duration {
	best := time.Duration(math.MaxInt64)
	for _, candidate := range s {
		within := 0
		for _, w := range s {
			if w.Length <= candidate.Length {
				within++
			}
		}
		if 100*within >= percent*len(s) {
			best = min(best, candidate.Length)
		}
	}
	return best
}

func TestAQuantileIsALowerBoundJustIfItCouldGrow(t *testing.T) {
	seen := map[bool]bool{}
	proptest.Check(t, func(t *rapid.T) {
		series, percent := drawSeries(t, 50), rapid.IntRange(0, 100).Draw(t, "percent")
		grown, sum := slices.Clone(series), time.Duration(0)
		for i, w := range series {
			sum += w.Length
			if w.Unfinished {
				grown[i].Length = time.Hour
			}
		}
		want := window.Length{Duration: slowQuantile(series, percent)}
		want.AtLeast = slowQuantile(grown, percent) != want.Duration
		require.Equal(t, want, series.Quantile(window.Start, float64(percent)/100))
		seen[want.AtLeast] = true

		stats := series.Stats(window.Start)
		require.Equal(t, window.Length{Duration: sum / time.Duration(len(series)), AtLeast: stats.Unfinished > 0}, stats.Mean)
		for percent, got := range map[int]window.Length{50: stats.P50, 90: stats.P90, 99: stats.P99, 100: stats.Max} {
			require.Equal(t, slowQuantile(series, percent), got.Duration)
		}
	})
	require.Len(t, seen, 2)
	require.True(t, window.Series{}.Stats(window.Start).Max.Unknown())
}

func TestAHistogramHoldsEveryWindowOnce(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		series := drawSeries(t, rapid.SampledFrom([]time.Duration{0, time.Second, math.MaxInt64 - 1}).Draw(t, "longest"))
		maxBins := rapid.IntRange(-1, 30).Draw(t, "bins")
		bins, total := series.Histogram(window.Start, maxBins), 0
		require.LessOrEqual(t, len(bins), max(2, maxBins))
		for _, bin := range bins {
			want := window.Bin{From: bin.From, To: bin.To}
			for _, w := range series {
				if bin.From <= w.Length && w.Length < bin.To {
					want.Count++
					if w.Unfinished {
						want.Unfinished++
					}
				}
			}
			require.Equal(t, want, bin)
			total += bin.Count
		}
		require.Len(t, series, total)
	})
}

func TestDataCentricAgreesWithTheDefinition(t *testing.T) {
	seen := map[bool]bool{}
	proptest.Check(t, func(t *rapid.T) {
		logs := rapid.SliceOfN(rapid.SliceOf(rapid.Custom(func(t *rapid.T) window.Apply {
			return window.Apply{Version: rapid.Uint64Range(1, 6).Draw(t, "version"), Time: at(rapid.IntRange(0, 99).Draw(t, "time"))}
		})), 0, 4).Draw(t, "logs")
		end := at(100)
		earliest := func(log []window.Apply, low, high uint64) time.Time {
			first := end
			for _, a := range log {
				if low <= a.Version && a.Version <= high && a.Time.Before(first) {
					first = a.Time
				}
			}
			return first
		}
		var want window.Series
		for version := range uint64(7) {
			w := window.Window{Version: version, Start: earliest(slices.Concat(logs...), version, version)}
			for _, log := range logs {
				caughtUp := earliest(log, version, math.MaxUint64)
				w.Length, w.Unfinished = max(w.Length, caughtUp.Sub(w.Start)), w.Unfinished || caughtUp.Equal(end)
			}
			if w.Start.Before(end) {
				want, seen[w.Unfinished] = append(want, w), true
			}
		}
		require.Equal(t, want, window.DataCentric(logs, end))
	})
	require.Len(t, seen, 2)
}

func TestCoverageAgreesWithCountingEveryRouting(t *testing.T) {
	var covering func(replicas, readers int, reached uint) int
	covering = func(replicas, readers int, reached uint) (ways int) {
		if readers == 0 && reached == 1<<replicas-1 {
			return 1
		}
		for i := 0; readers > 0 && i < replicas; i++ {
			ways += covering(replicas, readers-1, reached|1<<i)
		}
		return ways
	}
	proptest.Check(t, func(t *rapid.T) {
		replicas, readers := rapid.IntRange(1, 4).Draw(t, "replicas"), rapid.IntRange(0, 8).Draw(t, "readers")
		got, err := window.Coverage(replicas, readers)
		require.NoError(t, err)
		require.InDelta(t, float64(covering(replicas, readers, 0))/math.Pow(float64(replicas), float64(readers)), got, 1e-12)
		if got > 0 && got < 1 {
			needed, err := window.ReadersFor(replicas, got)
			require.NoError(t, err)
			require.Equal(t, readers, needed)
		}
	})
}

func TestCoverageAtItsLimits(t *testing.T) {
	certain, err := window.Coverage(100, math.MaxInt)
	require.NoError(t, err)
	require.Equal(t, 1.0, certain)
	needed, err := window.ReadersFor(1000, 0.5)
	require.NoError(t, err)
	require.InDelta(t, 1000*(math.Log(1000)-math.Log(math.Ln2)), needed, 10) // the coupon collector's limit
	for _, probability := range []float64{0, 1, math.NaN()} {
		_, err := window.ReadersFor(3, probability)
		require.ErrorContains(t, err, "probability")
	}
	_, err = window.Coverage(0, 1)
	require.ErrorContains(t, err, "0 replicas")
	_, err = window.Coverage(1, -1)
	require.ErrorContains(t, err, "-1 readers")
}
