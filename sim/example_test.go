package sim_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/sim"
)

// A write reaches the other replicas a second late. Here the clock is injected;
// in a test, testing/synctest does as well.
func Example() {
	ctx, now := context.Background(), time.Unix(0, 0)
	cluster, err := sim.New(sim.Options{
		Lag: sim.ConstantLag(time.Second),
		Now: func() time.Time { return now },
	})
	if err != nil {
		log.Fatal(err)
	}
	alice, bob := cluster.ClientAt(0), cluster.ClientAt(1)

	if err := alice.Put(ctx, "cart", "book"); err != nil {
		log.Fatal(err)
	}
	for range 2 {
		value, found, err := bob.Get(ctx, "cart")
		fmt.Printf("%q %v %v\n", value, found, err)
		now = now.Add(time.Second)
	}
	// Output:
	// "" false <nil>
	// "book" true <nil>
}

// With majority quorums, the smaller side of a partition refuses to answer.
func ExampleCluster_Partition() {
	cluster, err := sim.New(sim.Options{ReadQuorum: 2, WriteQuorum: 2})
	if err != nil {
		log.Fatal(err)
	}
	cluster.Partition(2)
	fmt.Println(cluster.ClientAt(0).Put(context.Background(), "cart", "book"))
	fmt.Println(cluster.ClientAt(2).Put(context.Background(), "cart", "pen"))
	// Output:
	// <nil>
	// sim: too few replicas are reachable for a quorum
}
