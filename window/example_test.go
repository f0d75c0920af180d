package window_test

import (
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/window"
)

// Figure 1 of Bermbach and Tai. A is written at time 0, B at 5 and C at 10, and
// two readers read at each time from 1 to 14. A lingers for 5 after B is
// written, and B for 4 after C.
func Example() {
	at := func(t int) time.Time { return time.Unix(int64(t), 0) }
	collector := window.NewCollector(window.Options{})
	for i, t := range []int{0, 5, 10} {
		if err := collector.AddWrite(window.Write{Version: uint64(i + 1), Start: at(t), End: at(t)}); err != nil {
			log.Fatal(err)
		}
	}
	for name, reads := range map[string]string{"one": "AAAAAABABBCBCC", "two": "AAAABBBBBACCCB"} {
		reader := window.NewReader(name, window.ReaderOptions{})
		for i, value := range reads {
			reader.Observe(at(i+1), uint64(value-'A'+1))
		}
		if err := collector.AddSummary(reader.Flush()); err != nil {
			log.Fatal(err)
		}
	}

	result, one, two := collector.Result(), collector.ReaderWindows("one"), collector.ReaderWindows("two")
	for i := 1; i <= 2; i++ {
		fmt.Printf("%c: max(%v, %v) = %v\n", 'A'+i-1, one[i].Length, two[i].Length, result.Windows[i].Length)
	}
	fmt.Println(result.NotMonotonic, "of", result.Reads, "reads are not monotonic")
	// Output:
	// A: max(3s, 5s) = 5s
	// B: max(2s, 4s) = 4s
	// 4 of 28 reads are not monotonic
}

// The paper's chances of reaching all of three replicas. For nine readers it
// prints 93%.
func ExampleCoverage() {
	for _, readers := range []int{7, 9} {
		chance, err := window.Coverage(3, readers)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d readers: %.1f%%\n", readers, 100*chance)
	}
	// Output:
	// 7 readers: 82.6%
	// 9 readers: 92.2%
}

func ExampleReadersFor() {
	fmt.Println(window.ReadersFor(3, 0.99))
	// Output: 15 <nil>
}

// A series in the manner of the paper's Figures 4 and 5: quiet, then a sawtooth
// that climbs to 11 s every 10 writes, then quiet again.
func ExampleSeries_Phases() {
	series := make(window.Series, 600)
	for i := range series {
		series[i].Length = 30 * time.Millisecond
		if 200 <= i && i < 400 {
			series[i].Length = time.Duration(2+i%10) * time.Second
		}
	}
	for _, phase := range series.Phases(window.Start) {
		fmt.Printf("%d to %d: up to %v, period %v\n", phase.From, phase.To, phase.Stats.Max, phase.Period)
	}
	// Output:
	// 0 to 200: up to 30ms, period 0
	// 200 to 400: up to 11s, period 10
	// 400 to 600: up to 30ms, period 0
}
