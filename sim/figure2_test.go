package sim_test

import (
	"context"
	"fmt"
	"log"
	"strconv"
	"time"

	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window"
)

// Figure 2 of Bermbach and Tai: three replicas, a second of lag, and readers
// who poll every 10 ms. The more readers there are, the closer the observed
// window comes to the true one, always from below.
func Example_figure2() {
	for _, readers := range []int{1, 2, 3, 6, 12} {
		observed, truth, err := measure(readers)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.1f ms of %v, with %d reading\n", 1000*observed.Mean.Duration.Seconds(), truth.Mean, readers)
	}
	// Output:
	// 983.8 ms of 1s, with 1 reading
	// 992.8 ms of 1s, with 2 reading
	// 995.2 ms of 1s, with 3 reading
	// 997.7 ms of 1s, with 6 reading
	// 999.0 ms of 1s, with 12 reading
}

// measure runs the experiment on an injected clock. Package window/probe does
// the same in real time.
func measure(readerCount int) (observed, truth window.Stats, err error) {
	const writes, interval, poll = 40, 2 * time.Second, 10 * time.Millisecond
	ctx, now := context.Background(), time.Unix(0, 0)
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(time.Second), Now: func() time.Time { return now }})
	if err != nil {
		return observed, truth, err
	}
	writer, collector := cluster.Client(), window.NewCollector(window.Options{})
	clients, readers := make([]*sim.Client, readerCount), make([]*window.Reader, readerCount)
	for i := range readers {
		clients[i], readers[i] = cluster.Client(), window.NewReader(strconv.Itoa(i), window.ReaderOptions{})
	}

	for version := uint64(1); version <= writes; version++ {
		if err := writer.Put(ctx, "key", strconv.FormatUint(version, 10)); err != nil {
			return observed, truth, err
		}
		if err := collector.AddWrite(window.Write{Version: version, Start: now, End: now}); err != nil {
			return observed, truth, err
		}
		// The readers take turns, evenly spread over the poll interval.
		written := now
		for turn := 0; now.Sub(written) < interval; turn++ {
			value, _, err := clients[turn%readerCount].Get(ctx, "key")
			if err != nil {
				return observed, truth, err
			}
			seen, _ := strconv.ParseUint(value, 10, 64) // 0 if nothing was found
			readers[turn%readerCount].Observe(now, seen)
			now = written.Add(poll * time.Duration(turn+1) / time.Duration(readerCount))
		}
	}
	for _, reader := range readers {
		if err := collector.AddSummary(reader.Flush()); err != nil {
			return observed, truth, err
		}
	}
	return collector.Result().Windows.Stats(window.Ack), cluster.Windows("key").Stats(window.Ack), nil
}
