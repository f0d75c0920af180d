package has_test

import (
	"context"
	"fmt"
	"log"

	"github.com/consistency/consistency/has"
)

// The paper's experiment: 20 episodes of 3 to 10 slices among 2,000.
func Example() {
	trace, err := has.Synthetic(2000, 20, 3, 10)
	if err != nil {
		log.Fatal(err)
	}
	comparison, err := has.Compare(context.Background(), trace, has.CompareOptions{Runs: 200})
	if err != nil {
		log.Fatal(err)
	}
	for _, o := range comparison.Outcomes {
		fmt.Printf("%-8s reveals %3.0f%% with %4.0f reads and earns $%.0f\n", o.Strategy, 100*o.Share(), o.Reads, o.Profit)
	}
	// Output:
	// has      reveals  32% with  468 reads and earns $151
	// random   reveals  59% with 1202 reads and earns $251
	// always   reveals 100% with 2000 reads and earns $428
	// adaptive reveals  92% with 1062 reads and earns $472
}

// HAS doubles its reads while they reveal violations, and halves them after.
func ExampleNew() {
	scheduler, err := has.New(has.HAS, has.Options{Interval: 5})
	if err != nil {
		log.Fatal(err)
	}
	abnormal := func(slice int) bool { return 5 <= slice && slice < 20 }

	var reads [8]int // in each interval
	for slice := scheduler.Next(false) - 1; slice < 40; slice += scheduler.Next(abnormal(slice)) {
		reads[slice/5]++
	}
	fmt.Println(reads)
	// Output: [1 1 2 4 5 2 1 1]
}
