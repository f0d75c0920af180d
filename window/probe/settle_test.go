package probe_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

// Behind a load balancer, a few fresh reads in a row must not end the run.
func TestSlowOrRareReadsDoNotLetACutOffReplicaPass(t *testing.T) {
	for _, pace := range []struct{ latency, poll time.Duration }{{300 * ms, 100 * ms}, {0, time.Second}} {
		for seed := range uint64(10) {
			synctest.Test(t, func(t *testing.T) {
				cluster := newCluster(t, sim.Options{Latency: pace.latency, Lag: sim.ConstantLag(2 * time.Second), Seed: seed})
				run := func() *probe.Result {
					return measure(t.Context(), t, cluster.ClientAt(0), []probe.Zone{{Store: cluster.Client()}},
						probe.Options{Writes: 3, Poll: pace.poll, Settle: time.Minute})
				}
				began := time.Now()
				requireVerdict(t, run(), 2*time.Second, model.OK, "the longest of 3 windows")
				require.Less(t, time.Since(began), 40*time.Second, "a healthy store does not take all the time to settle")
				cluster.Partition(2)
				requireVerdict(t, run(), 50*time.Second, model.Violated, "3 of 3 windows exceeded")
			})
		}
	}
}
