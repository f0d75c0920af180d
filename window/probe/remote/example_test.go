package remote_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
	"github.com/consistency/consistency/window/probe/remote"
)

// The agent runs in this process here. With a bus from driver/nats, the same
// call runs on another host.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	bus := memory.NewBus(memory.Options{})
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(20 * time.Millisecond)})
	if err != nil {
		log.Fatal(err)
	}
	go func() {
		wrongClock := func() time.Time { return time.Now().Add(time.Hour) }
		if err := remote.RunAgent(ctx, bus, cluster.ClientAt(1), remote.AgentOptions{Zone: "eu", Now: wrongClock}); err != nil {
			log.Fatal(err)
		}
	}()

	result, err := probe.Run(ctx, cluster.ClientAt(0), nil, probe.Options{
		Writes: 2, Interval: 50 * time.Millisecond,
		Agents: remote.Agents(bus, 1, remote.Options{}),
	})
	if err != nil {
		log.Fatal(err)
	}
	agent := result.Runs[0].Agents[0]
	fmt.Println(len(result.Windows), "windows, read in", agent.Zone, "by a clock that is ahead by", agent.Offset.Round(time.Minute))
	// Output: 2 windows, read in eu by a clock that is ahead by 1h0m0s
}
