package consistencytest_test

import (
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/sim"
)

// A quietT drops the test's log, whose times and counts differ from run to run.
type quietT struct{ exampleT }

func (quietT) Logf(string, ...any) {}

// Three replicas take writes while one is cut off now and then. They must answer all the time,
// and agree in the end.
func ExampleRecording_SetFaults() {
	var t quietT // in a test, its *testing.T
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(5 * time.Millisecond)})
	if err != nil {
		log.Fatal(err)
	}
	replicas := []consistencytest.Store{cluster.ClientAt(0), cluster.ClientAt(1), cluster.ClientAt(2)}

	r := consistencytest.New(t, consistencytest.Options{})
	r.SetFaults(consistencytest.Fault{
		Name:  "replica 2 is cut off",
		Break: func() { cluster.Partition(2) },
		Heal:  cluster.Heal,
	})
	r.Run(consistencytest.Workload{}, replicas...)
	r.RequireConvergence(time.Minute, replicas...)
	r.RequireAvailability(consistencytest.Availability{MinShare: 1})

	for _, annotation := range r.History().Annotations()[:2] {
		fmt.Println(annotation.Text)
	}
	// Output:
	// break: replica 2 is cut off
	// heal: replica 2 is cut off
}
