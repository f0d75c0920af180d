package staleness_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

func Example() {
	ctx := context.Background()
	history, err := uot.NewTable(
		uot.Op{User: "alice", Kind: uot.Write, Key: "price", Value: "10", Start: time.UnixMilli(0), End: time.UnixMilli(10)},
		uot.Op{User: "alice", Kind: uot.Write, Key: "price", Value: "12", Start: time.UnixMilli(500), End: time.UnixMilli(510)},
		uot.Op{User: "bob", Kind: uot.Read, Key: "price", Value: "10", Start: time.UnixMilli(550), End: time.UnixMilli(560)},
	)
	if err != nil {
		log.Fatal(err)
	}
	for _, skew := range []time.Duration{0, 50 * time.Millisecond} {
		report, err := staleness.Audit(ctx, history, staleness.Options{Skew: skew})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("with a skew of", skew, report.Results[0].Model, "is", report.Results[0].Verdict)
	}

	measured, err := staleness.Measure(ctx, history, []int{2}, staleness.MeasureOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("behind by %d operation and %v; age %v\n", measured[0].Operations, measured[0].Time, measured[0].Age)
	// Output:
	// with a skew of 0s read-after-write is violated
	// with a skew of 50ms read-after-write is ok
	// behind by 1 operation and 500ms; age 40ms
}
