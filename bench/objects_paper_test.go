package bench

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/lww/objects"
)

// BenchmarkObjectsPaper repeats the two experiments of Neto, Rancurel and Tao,
// "Managing Object Versioning in Geo-Distributed Object Storage Systems", with
// the metadata in PostgreSQL. Each part runs once, so use -benchtime 1x.
//
// As in the paper, no data is sent or stored. The strategies take turns,
// so that a change in the machine's load falls on all alike. Each part reports
// the median, lowest and highest ratio of its rounds.
func BenchmarkObjectsPaper(b *testing.B) {
	config, err := pgxpool.ParseConfig(testserver.Postgres(b, "fsync=on", "max_wal_size=1GB").URL)
	require.NoError(b, err)
	config.MaxConns = 16
	pool, err := pgxpool.NewWithConfig(b.Context(), config)
	require.NoError(b, err)
	defer pool.Close()
	lab := &objectsLab{pool: pool}

	for _, size := range []struct {
		name  string
		bytes int
	}{{"4KiB", 4 << 10}, {"1MiB", 1 << 20}, {"16MiB", 16 << 20}} {
		b.Run("sequential/"+size.name, func(b *testing.B) { lab.sequential(b, size.bytes) })
	}
	for _, versions := range []int{3, 30, 300} {
		b.Run(fmt.Sprint("rewritten/", versions), func(b *testing.B) { lab.rewritten(b, versions) })
	}
	for _, batch := range []struct{ puts, rounds int }{{1000, 9}, {10_000, 3}, {100_000, 1}} {
		b.Run(fmt.Sprint("concurrent/", batch.puts), func(b *testing.B) { lab.concurrent(b, batch.puts, batch.rounds, false) })
	}
	b.Run("one-object/1000", func(b *testing.B) { lab.concurrent(b, 1000, 9, true) })
}

// objectsLab runs the experiments. Its slices of sites and of results are indexed
// by strategy.
type objectsLab struct {
	pool   *pgxpool.Pool
	tables int
}

// timedStripes discards data, and notes when each put was done with it.
type timedStripes struct{ objects.Stripes }

type stripesDoneKey struct{}

func (timedStripes) PutStripe(ctx context.Context, _ string, _ []byte) error {
	*ctx.Value(stripesDoneKey{}).(*time.Time) = time.Now()
	return nil
}

// timedPut returns the time from a put's last stripe to its acknowledgement.
func timedPut(site *objects.Site, id string, data []byte) (time.Duration, error) {
	var stripesDone time.Time
	_, err := site.Put(context.WithValue(context.Background(), stripesDoneKey{}, &stripesDone), id, bytes.NewReader(data))
	return time.Since(stripesDone), err
}

// open returns a site on a new table, and a function that drops the table.
func (l *objectsLab) open(b *testing.B, strategy objects.Strategy) (*objects.Site, func()) {
	l.tables++
	table := fmt.Sprint("site", l.tables)
	metadata := postgres.NewMetadata(l.pool, postgres.MetadataOptions{Table: table})
	require.NoError(b, metadata.CreateTable(b.Context()))
	site, err := objects.Open(b.Context(), "local", objects.Options{Strategy: strategy, Metadata: metadata, Stripes: timedStripes{}})
	require.NoError(b, err)
	return site, func() {
		_, err := l.pool.Exec(context.Background(), "DROP TABLE "+table)
		require.NoError(b, err)
	}
}

func (l *objectsLab) openAll(b *testing.B) (sites [3]*objects.Site) {
	for strategy := range sites {
		var drop func()
		sites[strategy], drop = l.open(b, objects.Strategy(strategy))
		b.Cleanup(drop)
	}
	return sites
}

// takeTurns times 1,000 calls for each strategy, and returns the mean of each of
// five rounds, in milliseconds.
func takeTurns(call func(strategy, i int) time.Duration) (means [3][]float64) {
	const rounds, calls = 5, 200
	for round := range rounds {
		var sums [3]time.Duration
		for i := round * calls; i < (round+1)*calls; i++ {
			for turn := range 3 {
				strategy := (i + turn) % 3
				sums[strategy] += call(strategy, i)
			}
		}
		for strategy, sum := range sums {
			means[strategy] = append(means[strategy], sum.Seconds()*1000/calls)
		}
	}
	return means
}

func (l *objectsLab) sequential(b *testing.B, size int) {
	sites, data := l.openAll(b), make([]byte, size)
	puts := takeTurns(func(strategy, i int) time.Duration {
		took, err := timedPut(sites[strategy], fmt.Sprint("object", i), data)
		require.NoError(b, err)
		return took
	})
	reportStrategies(b, "put", "WR", puts[objects.WriteRepair], "RR", puts[objects.ReadRepair])
	timeGets(b, sites, 1000)
}

// rewritten reads objects that three sites have written that many times in all.
func (l *objectsLab) rewritten(b *testing.B, versions int) {
	const count = 20
	sites := l.openAll(b)
	for _, name := range []string{"a", "b", "c"} {
		remote, err := objects.Open(b.Context(), name, objects.Options{})
		require.NoError(b, err)
		for i := range count * versions / 3 {
			_, err := remote.Put(b.Context(), fmt.Sprint("object", i%count), bytes.NewReader(make([]byte, 4<<10)))
			require.NoError(b, err)
		}
		for _, site := range sites {
			for {
				message, err := remote.Updates(b.Context(), site.Received())
				require.NoError(b, err)
				if message == nil {
					break
				}
				require.NoError(b, site.Apply(b.Context(), message))
			}
		}
	}
	timeGets(b, sites, count)
}

func timeGets(b *testing.B, sites [3]*objects.Site, count int) {
	gets := takeTurns(func(strategy, i int) time.Duration {
		started := time.Now()
		_, found, err := sites[strategy].Get(b.Context(), fmt.Sprint("object", i%count))
		took := time.Since(started)
		require.True(b, found, err)
		return took
	})
	reportStrategies(b, "get", "RR", gets[objects.ReadRepair], "WR", gets[objects.WriteRepair])
	reportStrategies(b, "get", "BySite", gets[objects.ReadRepairBySite], "WR", gets[objects.WriteRepair])
}

// concurrent starts all puts of a batch at once, and takes their mean latency
// from that moment.
func (l *objectsLab) concurrent(b *testing.B, puts, rounds int, oneObject bool) {
	var means [2][]float64
	for round := range rounds {
		for turn := range 2 {
			strategy := objects.Strategy((round + turn) % 2)
			site, drop := l.open(b, strategy)
			data, start := make([]byte, 4<<10), make(chan struct{})
			ended, errs := make([]time.Time, puts), make([]error, puts)
			var all sync.WaitGroup
			for i := range puts {
				id := fmt.Sprint("object", i)
				if oneObject {
					id = "object"
				}
				all.Go(func() {
					<-start
					_, errs[i] = timedPut(site, id, data)
					ended[i] = time.Now()
				})
			}
			started := time.Now()
			close(start)
			all.Wait()
			var sum float64
			for i, end := range ended {
				require.NoError(b, errs[i])
				sum += end.Sub(started).Seconds()
			}
			means[strategy] = append(means[strategy], sum*1000/float64(puts))
			drop()
		}
	}
	reportStrategies(b, "put", "WR", means[objects.WriteRepair], "RR", means[objects.ReadRepair])
}

// reportStrategies reports two strategies' times in each round, and their ratios.
func reportStrategies(b *testing.B, call, name string, times []float64, baseName string, baseTimes []float64) {
	median := func(values []float64) float64 {
		sorted := slices.Sorted(slices.Values(values))
		return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	}
	var ratios []float64
	for round := range times {
		ratios = append(ratios, times[round]/baseTimes[round])
	}
	ratio := call + "-" + name + "/" + baseName
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(times), call+"-"+name+"-ms")
	b.ReportMetric(median(baseTimes), call+"-"+baseName+"-ms")
	b.ReportMetric(median(ratios), ratio)
	b.ReportMetric(slices.Min(ratios), ratio+"-min")
	b.ReportMetric(slices.Max(ratios), ratio+"-max")
}
