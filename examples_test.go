package consistency_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// Alice saves her cart, and then finds it empty.
func Example() {
	history, err := uot.NewTable(
		uot.Op{User: "alice", Kind: uot.Write, Key: "cart", Value: "1 book"},
		uot.Op{User: "alice", Kind: uot.Read, Key: "cart", Missing: true},
	)
	if err != nil {
		log.Fatal(err)
	}
	report, err := consistency.Check(context.Background(), history, consistency.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, result := range report.Results {
		fmt.Println(result.Model, result.Verdict)
	}
	fmt.Println(report.Witness(report.Violations[0]).Summary())
	// Output:
	// read-your-writes violated
	// monotonic-reads ok
	// monotonic-writes ok
	// writes-follow-reads ok
	// causal violated
	// alice found nothing in key "cart", after writing "1 book" there.
}

// splitClient writes to a primary and reads from a replica, as many services do.
type splitClient struct{ primary, replica uot.Store }

func (c splitClient) Put(ctx context.Context, key, value string) error {
	return c.primary.Put(ctx, key, value)
}

func (c splitClient) Get(ctx context.Context, key string) (string, bool, error) {
	return c.replica.Get(ctx, key)
}

// laggingStore stands in for a real store whose replica is far behind.
func laggingStore() uot.Store {
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(time.Hour)})
	if err != nil {
		log.Fatal(err)
	}
	return splitClient{cluster.ClientAt(0), cluster.ClientAt(1)}
}

// A service wraps its client and goes on as before. Each read is checked as it
// happens, in bounded memory, with a stamp that travels in the value.
func Example_service() {
	ctx := context.Background()
	recorder := uot.NewRecorder(uot.Options{
		Mode:        uot.OnlineOnly,
		OnViolation: func(v uot.Violation) { fmt.Println(v) },
	})
	store := recorder.User("checkout-1").Wrap(laggingStore())

	if err := store.Put(ctx, "order/17", "paid"); err != nil {
		log.Fatal(err)
	}
	if _, _, err := store.Get(ctx, "order/17"); err != nil {
		log.Fatal(err)
	}

	counters := recorder.Counters()
	fmt.Println(counters.ReadYourWrites, "of", counters.Reads, "reads missed the user's own write")
	// Output:
	// read-your-writes: checkout-1 read nothing from "order/17", after writing a value
	// 1 of 1 reads missed the user's own write
}

// An integration test records its clients and audits the history afterwards.
// Package consistencytest does the same in one line, and saves the evidence.
func Example_integrationTest() {
	ctx := context.Background()
	recorder, store := uot.NewRecorder(uot.Options{}), laggingStore()
	alice, bob := recorder.User("alice"), recorder.User("bob")

	if err := alice.Wrap(store).Put(ctx, "report", "final"); err != nil {
		log.Fatal(err)
	}
	bob.Receive(alice.Send()) // she tells him that it is ready
	if _, _, err := bob.Wrap(store).Get(ctx, "report"); err != nil {
		log.Fatal(err)
	}

	report, err := consistency.Check(ctx, recorder.History(), consistency.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, result := range report.Results {
		fmt.Println(result.Model, result.Verdict)
	}
	fmt.Println(report.Witness(report.Violations[0]).Summary())
	// Output:
	// read-your-writes ok
	// monotonic-reads ok
	// monotonic-writes ok
	// writes-follow-reads ok
	// causal violated
	// bob found nothing in key "report", after seeing an effect of the write of "final".
}

// Table I of "Consistency as a Service" has one violation, which the causal edge
// from W(d) to W(a) shows. It is stale by 6 operations, and by 5 + θ in time.
func Example_coursework() {
	ctx := context.Background()
	var history uot.Table
	record := func(user string, kind uot.Kind, value string, logical, physical [3]uint64) {
		vector := func(v [3]uint64) vclock.Clock {
			return vclock.FromMap(map[string]uint64{"alice": v[0], "bob": v[1], "clark": v[2]})
		}
		op := uot.Op{User: user, Kind: kind, Key: "K", Value: value, Logical: vector(logical), Physical: vector(physical)}
		if err := history.Add(op); err != nil {
			log.Fatal(err)
		}
	}
	type v = [3]uint64
	record("alice", uot.Write, "a", v{1, 0, 0}, v{1, 0, 0})
	record("alice", uot.Write, "b", v{3, 0, 0}, v{5, 0, 0})
	record("alice", uot.Read, "b", v{5, 3, 5}, v{8, 3, 7})
	record("bob", uot.Write, "c", v{0, 1, 0}, v{0, 1, 0})
	record("bob", uot.Read, "c", v{2, 4, 0}, v{2, 5, 0})
	record("bob", uot.Write, "d", v{2, 5, 0}, v{2, 6, 0})
	record("clark", uot.Read, "c", v{0, 0, 1}, v{0, 0, 1})
	record("clark", uot.Read, "d", v{0, 0, 2}, v{0, 0, 4})
	record("clark", uot.Read, "a", v{2, 3, 5}, v{2, 3, 10})

	const theta = 100
	report, err := consistency.Check(ctx, &history, consistency.Options{Models: []model.Model{model.Causal}, Skew: theta})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("commonality:", len(report.Violations))
	for from, to := range report.CausalEdges() {
		fmt.Printf("causal edge: W(%s) -> W(%s)\n", history.At(from).Value, history.At(to).Value)
	}
	stale := report.Staleness(report.Violations...)
	fmt.Printf("staleness: %d operations, %d + θ in time\n", stale.Operations, stale.Time-theta)
	fmt.Println(report.Witness(report.Violations[0]))
	// Output:
	// commonality: 1
	// causal edge: W(d) -> W(a)
	// staleness: 6 operations, 5 + θ in time
	// causal: clark read "a" from key "K", after seeing an effect of the write of the newer "d".
	//   1. alice wrote "a" to key "K" (operation 1).
	//   2. After that, as the logical vectors show, bob read "c" from key "K" (operation 5).
	//   3. Later, bob wrote "d" to key "K" (operation 6).
	//   4. clark read "d" from key "K" (operation 8), and so saw that write.
	//   5. Later, clark read "a" from key "K" (operation 9).
	//   6. But by then "d" had replaced "a", so the read should have returned it, or something newer.
}
