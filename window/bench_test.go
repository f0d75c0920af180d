package window_test

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window"
)

// BenchmarkWeek streams a run of the size and shape of Bermbach and Tai's week
// on S3: 353,357,884 reads by 12 readers in 3 zones, a write every 10 s, and
// quiet and sawtooth phases of 12 hours in turn. While a write spreads, reads
// flap between versions at random. The time includes making the reads up.
// runtime-MiB is all the memory that the Go runtime ever took from the system.
func BenchmarkWeek(b *testing.B) {
	const (
		totalReads, readerCount = 353_357_884, 12
		interval                = 10 * time.Second
		writes, phaseWrites     = 7 * 8640, 4320
	)
	for b.Loop() {
		random, pcg := rand.New(rand.NewPCG(1, 1)), rand.NewPCG(2, 2)
		lags := make([]time.Duration, 0, writes)
		for len(lags) < writes {
			for _, w := range appendSawtooth(appendNoise(nil, random, phaseWrites, quiet), random, phaseWrites) {
				lags = append(lags, w.Length)
			}
		}
		collector := window.NewCollector(window.Options{})
		var readers [readerCount]*window.Reader
		for i := range readers {
			readers[i] = window.NewReader(strconv.Itoa(i), window.ReaderOptions{Zone: strconv.Itoa(i % 3)})
		}

		left := int64(totalReads)
		for n := range writes {
			start := epoch.Add(time.Duration(n) * interval)
			require.NoError(b, collector.AddWrite(window.Write{Version: uint64(n + 1), Start: start, End: start.Add(20 * ms)}))
			for i, reader := range readers {
				reads := left / int64((writes-n)*readerCount-i)
				left -= reads
				poll := interval / time.Duration(reads)
				for since := poll * time.Duration(i) / readerCount; reads > 0; since, reads = since+poll, reads-1 {
					version := uint64(n + 1)
					if since < lags[n] && pcg.Uint64()%8 < 3 {
						version--
						if n > 0 && since+interval < lags[n-1] {
							version--
						}
					}
					reader.Observe(start.Add(since), version)
				}
				if err := collector.AddSummary(reader.Flush()); err != nil {
					b.Fatal(err)
				}
			}
		}

		result := collector.Result()
		require.EqualValues(b, totalReads, result.Reads)
		require.Len(b, result.Windows.Phases(window.Start), writes/phaseWrites)
		b.ReportMetric(100*result.NotMonotonicRate(), "%not-monotonic")
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/(1<<20), "runtime-MiB")
}
