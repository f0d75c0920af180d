package window_test

import (
	"errors"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/window"
)

func TestKeepLeavesTheLatestWindowsAndTheCountsAsTheyWere(t *testing.T) {
	forgotten := 0
	proptest.Check(t, func(t *rapid.T) {
		x, r, keep := drawRun(t), drawRandom(t), rapid.IntRange(1, 12).Draw(t, "keep")
		kept := func(all window.Series) window.Series {
			return append(window.Series(nil), slices.DeleteFunc(all, func(w window.Window) bool { return int(w.Version)+keep <= len(x.writes) })...)
		}
		c := x.collectInto(t, window.NewCollector(window.Options{Keep: keep}), r, x.summaries(r, 0))
		result := c.Result()
		require.Equal(t, kept(x.slowWindows(everyone)), result.Windows)
		require.Equal(t, x.slowCounts(1024), result.Counts)
		require.Len(t, c.ByZone(), len(result.Zones))
		for i, zone := range c.ByZone() {
			require.Equal(t, result.Zones[i].Counts, zone.Counts)
			require.Equal(t, kept(x.slowWindows(func(i int) bool { return zoneOf(i) == zone.Name })), zone.Windows)
		}
		forgotten += int(result.Writes) - len(result.Windows)
	})
	require.Positive(t, forgotten)
}

// Without Keep, these writes take more than 3 MiB.
func TestKeepBoundsTheMemory(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for _, failed := range []bool{false, true} { // a write that fails may still land
		before := heap()
		c, reader := window.NewCollector(window.Options{Keep: 100}), window.NewReader("r", window.ReaderOptions{})
		for n := range 100_000 {
			reader.Observe(at(10*n), uint64(n))
			if err := errors.Join(c.AddWrite(window.Write{Version: uint64(n + 1), Start: at(10 * n), End: at(10*n + 1), Failed: failed}), c.AddSummary(reader.Flush())); err != nil {
				t.Fatal(err)
			}
		}
		require.Less(t, heap()-before, int64(500_000))
		require.EqualValues(t, 100_000, c.Counts().Reads)
	}
}
