package consistencytest_test

import (
	"context"
	"fmt"
	"log"
	"testing"
	"time"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
)

// In a test, t is its *testing.T.
var t testing.TB = exampleT{}

func Example() {
	// Reads and writes that each reach two replicas of three always meet.
	cluster, err := sim.New(sim.Options{ReadQuorum: 2, WriteQuorum: 2, Lag: sim.ConstantLag(time.Second)})
	if err != nil {
		log.Fatal(err)
	}
	consistencytest.Require(t, cluster.Client(), model.Causal, model.Linearizable)
	// Output:
	// consistencytest: the store kept causal and linearizable in 400 operations
	// consistencytest: the store kept linearizable in 1,104 operations with Put, Delete, CompareAndSet and Append under contention
}

func ExampleRecording_User() {
	cluster, err := sim.New(sim.Options{})
	if err != nil {
		log.Fatal(err)
	}
	r := consistencytest.New(t, consistencytest.Options{})
	alice, bob := r.User("alice", cluster.ClientAt(0)), r.User("bob", cluster.ClientAt(1))

	// Errors are recorded too, so a workload need not check them.
	_ = alice.Put(t.Context(), "cart", "1 book")
	alice.Tell(bob)
	_, _, _ = bob.Get(t.Context(), "cart")

	r.Require(model.Causal)
	// Output: consistencytest: the store kept causal in 4 operations
}

// An exampleT prints what a test would log. It runs a cleanup at once, so that it also prints
// what is logged when the test ends.
type exampleT struct{ testing.TB }

func (exampleT) Helper()                         {}
func (exampleT) Cleanup(f func())                { f() }
func (exampleT) Context() context.Context        { return context.Background() }
func (exampleT) Logf(format string, args ...any) { fmt.Printf(format+"\n", args...) }
