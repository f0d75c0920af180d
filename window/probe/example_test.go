package probe_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

// Probe a primary and a replica that lags by 100 ms, and hold the result against
// a limit. A client of any other store takes the place of the simulated ones.
func Example() {
	cluster, err := sim.New(sim.Options{Replicas: 2, Lag: sim.ConstantLag(100 * time.Millisecond)})
	if err != nil {
		log.Fatal(err)
	}
	primary, replica := cluster.ClientAt(0), cluster.ClientAt(1)

	result, err := probe.Run(context.Background(), primary,
		[]probe.Zone{{Name: "replica", Store: replica}},
		probe.Options{Writes: 3, Interval: 50 * time.Millisecond, Poll: 2 * time.Millisecond})
	if err != nil {
		log.Fatal(err)
	}
	verdict, _ := result.Judge(5 * time.Second)
	fmt.Println(len(result.Windows), "windows within 5 s:", verdict)
	// Output: 3 windows within 5 s: ok
}
